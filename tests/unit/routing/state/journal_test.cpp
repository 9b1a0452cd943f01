// What a process remembers about its servers: health, journals and loans.

#include <string>

#include <gtest/gtest.h>

#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/state/stand_in_keys.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

constexpr TimePoint kStart{1h};

std::shared_ptr<MemoryQuota> quota_of(std::size_t bytes) {
  auto quota = std::make_shared<MemoryQuota>();
  quota->set_limit(bytes);
  return quota;
}

class HealthTest : public testing::Test {
 protected:
  HealthTest() { health.configure({}, 500ms); }

  /// Fails the server, and returns how long good probes then take to end the outage.
  Duration outage() {
    while (health.state() != HealthState::down) health.note_probe_failure(now, "refused");
    const TimePoint began = now;
    health.note_probe_success(now);
    for (health.note_probe_success(now); health.state() == HealthState::down;) {
      health.note_probe_success(now += 100ms);
    }
    const Duration length = now - began;
    health.finish_settling(now += 1500ms);
    return length;
  }

  TimePoint now = kStart;
  Health health{now};
};

TEST_F(HealthTest, FlappingWaitsLongerEachTimeUntilItIsForgiven) {
  for (const Duration hold : {0s, 1s, 2s, 4s, 8s, 16s, 30s, 30s}) EXPECT_EQ(outage(), hold);
  now += 60s;
  EXPECT_EQ(outage(), 0s);
}

TEST_F(HealthTest, OnlyFailuresCloseTogetherBringAServerDown) {
  health.note_probe_failure(now, "refused");
  health.note_probe_success(now);
  health.note_probe_failure(now, "refused");
  health.note_traffic_failure(now, "no reply");
  health.note_traffic_failure(now += 3s, "no reply");
  EXPECT_EQ(health.state(), HealthState::up);
  health.note_traffic_failure(now += 1s, "no reply");
  EXPECT_EQ(health.state(), HealthState::down);
  EXPECT_EQ(health.snapshot().reason, "no reply");
}

TEST_F(HealthTest, AReturningServerSettlesBeforeItIsUp) {
  for (int probe = 0; probe < 2; ++probe) health.note_probe_failure(now, "refused");
  for (int probe = 0; probe < 2; ++probe) health.note_probe_success(now);
  health.finish_settling(now + 1499ms);
  EXPECT_EQ(health.state(), HealthState::settling);
  health.finish_settling(now + 1500ms);
  EXPECT_EQ(health.state(), HealthState::up);
}

TEST(Journal, OverflowsIntoAFlushOnlyPastItsGuaranteeAndTheBudget) {
  const std::size_t room = 2000;
  for (const std::size_t limit : {std::size_t{0}, room * MemoryQuota::cost_of("10000")}) {
    const auto quota = quota_of(limit);
    Journal journal(quota);
    const std::size_t most = limit == 0 ? Journal::kGuaranteedKeys : room;
    for (std::size_t key = 0; key < most; ++key) journal.record(std::to_string(10000 + key), {}, 0);
    EXPECT_EQ(journal.stats().keys, most);
    EXPECT_FALSE(journal.covers("other"));

    journal.record("extra", {}, 0);
    EXPECT_TRUE(journal.covers("other"));
    EXPECT_EQ(journal.stats().overflows, 1U);
    EXPECT_TRUE(quota->has_room_for(limit));
  }
}

TEST(Journal, WaitsForALateWriteBeforeAPurgeOrAFlush) {
  Journal journal(quota_of(0));
  journal.record("key", kStart + 1s, 0);
  EXPECT_TRUE(journal.take_due(kStart, 10).empty());
  EXPECT_EQ(journal.take_due(kStart + 1s, 10).size(), 1U);
  journal.require_flush();
  EXPECT_FALSE(journal.begin_flush(kStart));
  EXPECT_TRUE(journal.begin_flush(kStart + 1s));
  EXPECT_TRUE(journal.covers("other"));
  journal.end_flush(true);
  EXPECT_TRUE(journal.empty());
}

TEST(Journal, KeepsAKeyThatWasMissedAgainDuringItsPurge) {
  Journal journal(quota_of(0));
  journal.record("key", {}, 0);
  const Journal::PendingDelete first = journal.take_due(kStart, 1).at(0);
  journal.record("key", {}, 0);
  journal.acknowledge(first, true);
  EXPECT_TRUE(journal.covers("key"));
  journal.acknowledge(journal.take_due(kStart, 1).at(0), true);
  EXPECT_TRUE(journal.empty());
  EXPECT_EQ(journal.stats().bytes, 0U);
}

TEST(Journal, CoversNothingUntilADelayedFlushIsDue) {
  Journal journal(quota_of(0));
  journal.schedule_flush(kStart + 5s, false);
  journal.advance(kStart + 4s);
  EXPECT_FALSE(journal.covers("key"));
  journal.advance(kStart + 5s);
  EXPECT_TRUE(journal.covers("key"));
}

TEST(Journal, ADelayedFlushIsOwedOnlyIfTheServerDoesNotHaveIt) {
  Journal journal(quota_of(0));
  journal.schedule_flush(kStart + 5s, true);
  EXPECT_EQ(journal.withheld_flush(), std::nullopt);
  journal.note_flush_forgotten();
  EXPECT_EQ(journal.withheld_flush(), kStart + 5s);
  journal.note_flush_accepted(kStart + 5s);
  journal.advance(kStart + 5s);
  EXPECT_TRUE(journal.empty());
}

TEST(CasToken, EveryChosenValueComesBackAsItWasChosen) {
  for (const std::uint64_t chosen :
       {0UL, 1UL, kFirstChosenCas - 1, kFirstChosenCas, 1UL << 63, kFirstReservedCas - 1, ~0UL}) {
    EXPECT_TRUE(is_chosen(chosen_cas(chosen)));
    EXPECT_EQ(token_for(chosen_cas(chosen), 7), chosen);
  }
  const std::uint64_t counted = token_for(kFirstChosenCas - 1, 7);
  EXPECT_LT(counted, 1UL << 63);
  EXPECT_TRUE(was_issued_by(counted, 7));
  EXPECT_EQ(counted_cas(counted), kFirstChosenCas - 1);
}

class StandInKeysTest : public testing::Test {
 protected:
  std::shared_ptr<ServerState> first = std::make_shared<ServerState>(kStart, quota_of(0), 1);
  std::shared_ptr<ServerState> second = std::make_shared<ServerState>(kStart, quota_of(0), 1);
  StandInKeys stand_in_keys{quota_of(2 * MemoryQuota::cost_of("a"))};
};

TEST_F(StandInKeysTest, AnEndedLoanIsPurgedFromItsHolderAndFreesItsRoom) {
  stand_in_keys.add("a", first, kStart);
  stand_in_keys.add("a", second, kStart);
  EXPECT_EQ(stand_in_keys.stand_in_for("a"), second.get());
  EXPECT_TRUE(first->journal.covers("a"));
  stand_in_keys.add("b", first, kStart);
  EXPECT_FALSE(stand_in_keys.has_room_for("c"));
  stand_in_keys.remove("a");
  EXPECT_TRUE(second->journal.covers("a"));
  EXPECT_TRUE(stand_in_keys.has_room_for("c"));
}

TEST_F(StandInKeysTest, RecallGoesOnFromWhereItStopped) {
  stand_in_keys.add("a", first, kStart + 1s);
  stand_in_keys.add("b", first, kStart);
  const auto never = [](std::string_view /*key*/) { return false; };
  stand_in_keys.expire(kStart, 1, never);
  EXPECT_EQ(stand_in_keys.size(), 2U);
  stand_in_keys.expire(kStart, 1, never);
  EXPECT_EQ(stand_in_keys.stand_in_for("a"), first.get());
  EXPECT_EQ(stand_in_keys.stand_in_for("b"), nullptr);
}

}  // namespace
}  // namespace keyway::routing
