#include "proxy/routing/topology/planner.hpp"

#include <gmock/gmock.h>

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

class PlannerTest : public testing::Test {
 protected:
  static constexpr TimePoint kStart{1h};

  Planner::Steps plan(std::uint16_t servers, Duration after = {}) {
    config::Pool pool{.name = name, .shared_journal = shared_journal};
    for (std::uint16_t port = 1; port <= servers; ++port) {
      pool.servers.push_back(
          {.address = {.host = "a", .port = port}, .name = std::to_string(port)});
    }
    return planner.plan({.pools = {pool}}, kStart + after);
  }
  /// What the markers say of a layout with the servers that `plan` would give it.
  static FleetLayouts::Layout in_markers(std::uint16_t servers, Duration warm_for) {
    LayoutDescription layout;
    for (std::uint16_t port = 1; port <= servers; ++port) {
      layout.members.push_back({std::to_string(port)});
    }
    return {layout_id(encode_layout(layout)), layout, kStart + warm_for};
  }
  static const PoolPlan& pool(const Planner::Steps& steps, std::size_t step = 0) {
    return steps.at(step)->pools.front();
  }

  std::string name = "main";
  bool shared_journal = false;
  Planner planner{1};
};

TEST_F(PlannerTest, WritesCoverANewLayoutBeforeReadsMoveToIt) {
  const auto before = plan(2);
  const auto steps = plan(3);
  ASSERT_EQ(steps.size(), 2U);
  EXPECT_EQ(pool(steps, 0).placement, pool(before).placement);
  EXPECT_EQ(pool(steps, 0).secondary_layouts.at(0).placement, pool(steps, 1).placement);
  EXPECT_EQ(pool(steps, 1).secondary_layouts.at(0).placement, pool(before).placement);
  EXPECT_EQ(pool(steps, 1).servers[0].state, pool(before).servers[0].state);
  EXPECT_NE(pool(steps, 0).lock_mode(LockMode::blind_write),
            pool(steps, 1).lock_mode(LockMode::blind_write));
}

TEST_F(PlannerTest, ReadsLeaveAnOldLayoutBeforeWritesDo) {
  plan(2);
  plan(3);
  EXPECT_EQ(plan(3, 1min).size(), 1U);
  EXPECT_EQ(planner.next_expiry(), kStart + 10min);
  const auto steps = plan(3, 10min);
  ASSERT_EQ(steps.size(), 2U);
  EXPECT_FALSE(pool(steps, 0).secondary_layouts.at(0).used_by_reads);
  EXPECT_THAT(pool(steps, 1).secondary_layouts, IsEmpty());
  EXPECT_EQ(planner.next_expiry(), std::nullopt);
}

TEST_F(PlannerTest, AServerThatReturnsAfterTheWarmUpIsFlushed) {
  plan(3);
  plan(2);
  EXPECT_TRUE(pool(plan(3, 1min)).servers.at(2).state->journal.empty());
  plan(2, 2min);
  plan(2, 12min);
  EXPECT_TRUE(pool(plan(3, 13min)).servers.at(2).state->journal.stats().flush_owed);
}

TEST_F(PlannerTest, ALayoutStaysRetiredUntilEachServerThatIsLeftHasBeenSwept) {
  plan(3);
  plan(2);
  const auto steps = plan(2, 10min);
  EXPECT_THAT(pool(steps, 0).retired, IsEmpty());
  const PoolPlan& after = pool(steps, 1);
  EXPECT_THAT(after.retired.at(0).server_indexes, ElementsAre(0, 1, OtherLayout::kDeparted));
  for (const ServerPlan& server : after.servers) {
    EXPECT_FALSE(planner.has_swept_layout());
    server.state->sweep.done_through = after.retired[0].serial;
  }
  EXPECT_TRUE(planner.has_swept_layout());
  EXPECT_THAT(pool(plan(2, 11min)).retired, IsEmpty());
}

TEST_F(PlannerTest, TooManyRetiredLayoutsAreMergedAndNoServerIsFlushed) {
  constexpr std::uint16_t kKept = 1 + 4 + 16;
  for (std::uint16_t servers = 1; servers <= kKept + 1; ++servers) plan(servers);
  const PoolPlan after = plan(kKept + 2).back()->pools[0];
  EXPECT_EQ(after.retired.size(), 16U);
  EXPECT_THAT(after.retired[0].server_indexes, ElementsAre(0, 1, 2));
  for (const std::size_t server : {0, 1, 2}) EXPECT_TRUE(after.retired[0].places("any", server));
  for (const ServerPlan& server : after.servers) EXPECT_TRUE(server.state->journal.empty());
}

TEST_F(PlannerTest, AServerThatStaysUnderAnAliasIsSweptThereAndNotFlushedOnItsReturn) {
  const PoolPlan first = pool(plan(3));
  first.servers[2].state->instance = first.servers[0].state->instance.load();
  EXPECT_TRUE(planner.has_outdated_aliases());
  EXPECT_EQ(pool(plan(3)).servers[0].aliases.at(0).state, first.servers[2].state);
  EXPECT_FALSE(planner.has_outdated_aliases());

  plan(2);
  EXPECT_THAT(plan(2, 10min).back()->pools[0].retired.at(0).server_indexes, ElementsAre(0, 1, 0));
  EXPECT_TRUE(pool(plan(3, 11min)).servers.at(2).state->journal.empty());
}

TEST_F(PlannerTest, TheJournalOfARenamedPoolHoldsUntilItIsEmpty) {
  const auto state = pool(plan(1)).servers[0].state;
  state->journal.record("key", {}, Journal::kAnyVersion);
  name = "renamed";
  EXPECT_EQ(pool(plan(1)).servers[0].aliases.at(0).state, state);
  EXPECT_EQ(pool(plan(1)).servers[0].aliases.size(), 1U);
  state->journal.acknowledge(state->journal.take_due(kStart, 1).at(0), true);
  EXPECT_THAT(pool(plan(1)).servers[0].aliases, IsEmpty());
}

TEST_F(PlannerTest, OnlyAPoolWithASharedJournalAwaitsTheFleetAndOnlyUntilTheMarkersAreRead) {
  EXPECT_FALSE(pool(plan(2)).awaits_fleet);
  name = "sharing";
  shared_journal = true;
  EXPECT_TRUE(pool(plan(2)).awaits_fleet);
  const PoolPlan waiting = pool(plan(2));
  EXPECT_TRUE(waiting.awaits_fleet);
  EXPECT_FALSE(planner.has_fleet_news());
  waiting.state->fleet_layouts.set({});
  EXPECT_TRUE(planner.has_fleet_news());
  EXPECT_FALSE(pool(plan(2)).awaits_fleet);
  EXPECT_FALSE(planner.has_fleet_news());
}

TEST_F(PlannerTest, AnInheritedLayoutWarmsUpAndRetiresWithoutTheServersThatTheConfigLacks) {
  shared_journal = true;
  const FleetLayouts::Layout earlier = in_markers(3, 5min);
  pool(plan(2)).state->fleet_layouts.set({earlier});
  const auto steps = plan(2);
  ASSERT_EQ(steps.size(), 1U);
  EXPECT_EQ(pool(steps).servers.size(), 2U);
  const SecondaryLayout& warming = pool(steps).secondary_layouts.at(0);
  EXPECT_TRUE(warming.used_by_reads);
  EXPECT_THAT(warming.server_indexes, ElementsAre(0, 1, OtherLayout::kDeparted));
  EXPECT_EQ(planner.next_expiry(), kStart + 5min);

  const PoolPlan after = plan(2, 5min).back()->pools[0];
  EXPECT_THAT(after.secondary_layouts, IsEmpty());
  EXPECT_THAT(after.retired.at(0).ids, ElementsAre(earlier.id));
  EXPECT_EQ(plan(2, 6min).back()->pools[0].retired.size(), 1U);
}

TEST_F(PlannerTest, AnInheritedLayoutGivesWayToTheSameLayoutInTheConfig) {
  shared_journal = true;
  pool(plan(2)).state->fleet_layouts.set({in_markers(3, 5min)});
  plan(2);
  const PoolPlan after = plan(3).back()->pools[0];
  ASSERT_EQ(after.secondary_layouts.size(), 1U);
  EXPECT_THAT(after.secondary_layouts[0].server_indexes, ElementsAre(0, 1));
}

}  // namespace
}  // namespace keyway::routing
