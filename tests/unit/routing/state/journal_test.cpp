// What a process remembers about its servers: health, journals and loans.

#include <string>

#include <gtest/gtest.h>

#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/state/stand_in_keys.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

constexpr TimePoint kStart{1h};

std::shared_ptr<Budget> budget_of(std::size_t bytes) {
  auto budget = std::make_shared<Budget>();
  budget->set_limit(bytes);
  return budget;
}

class HealthTest : public testing::Test {
 protected:
  HealthTest() { health.configure({}, 500ms); }

  /// Fails the server, and returns how long good probes then take to end the outage.
  Duration outage() {
    while (health.condition() != Condition::down) health.note_probe_failure(now, "refused");
    const TimePoint began = now;
    health.note_probe_success(now);
    for (health.note_probe_success(now); health.condition() == Condition::down;) {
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
  EXPECT_EQ(health.condition(), Condition::up);
  health.note_traffic_failure(now += 1s, "no reply");
  EXPECT_EQ(health.condition(), Condition::down);
  EXPECT_EQ(health.report().reason, "no reply");
}

TEST_F(HealthTest, AReturningServerSettlesBeforeItIsUp) {
  for (int probe = 0; probe < 2; ++probe) health.note_probe_failure(now, "refused");
  for (int probe = 0; probe < 2; ++probe) health.note_probe_success(now);
  health.finish_settling(now + 1499ms);
  EXPECT_EQ(health.condition(), Condition::settling);
  health.finish_settling(now + 1500ms);
  EXPECT_EQ(health.condition(), Condition::up);
}

TEST(Journal, OverflowsIntoAFlushOnlyPastItsGuaranteeAndTheBudget) {
  const std::size_t room = 2000;
  for (const std::size_t limit : {std::size_t{0}, room * Budget::cost_of("10000")}) {
    const auto budget = budget_of(limit);
    Journal journal(budget);
    const std::size_t most = limit == 0 ? Journal::kGuaranteedKeys : room;
    for (std::size_t key = 0; key < most; ++key) journal.record(std::to_string(10000 + key), {}, 0);
    EXPECT_EQ(journal.figures().keys, most);
    EXPECT_FALSE(journal.covers("other"));

    journal.record("extra", {}, 0);
    EXPECT_TRUE(journal.covers("other"));
    EXPECT_EQ(journal.figures().overflows, 1U);
    EXPECT_TRUE(budget->has_room_for(limit));
  }
}

TEST(Journal, WaitsForALateWriteBeforeAPurgeOrAFlush) {
  Journal journal(budget_of(0));
  journal.record("key", kStart + 1s, 0);
  EXPECT_TRUE(journal.take_due(kStart, 10).empty());
  EXPECT_EQ(journal.take_due(kStart + 1s, 10).size(), 1U);
  journal.owe_flush();
  EXPECT_FALSE(journal.begin_flush(kStart));
  EXPECT_TRUE(journal.begin_flush(kStart + 1s));
  EXPECT_TRUE(journal.covers("other"));
  journal.end_flush(true);
  EXPECT_TRUE(journal.empty());
}

TEST(Journal, KeepsAKeyThatWasMissedAgainDuringItsPurge) {
  Journal journal(budget_of(0));
  journal.record("key", {}, 0);
  const Journal::Debt first = journal.take_due(kStart, 1).at(0);
  journal.record("key", {}, 0);
  journal.settle(first, true);
  EXPECT_TRUE(journal.covers("key"));
  journal.settle(journal.take_due(kStart, 1).at(0), true);
  EXPECT_TRUE(journal.empty());
  EXPECT_EQ(journal.figures().bytes, 0U);
}

TEST(Journal, CoversNothingUntilADelayedFlushIsDue) {
  Journal journal(budget_of(0));
  journal.schedule_flush(kStart + 5s, false);
  journal.advance(kStart + 4s);
  EXPECT_FALSE(journal.covers("key"));
  journal.advance(kStart + 5s);
  EXPECT_TRUE(journal.covers("key"));
}

TEST(Journal, ADelayedFlushIsOwedOnlyIfTheServerDoesNotHaveIt) {
  Journal journal(budget_of(0));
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

class LoansTest : public testing::Test {
 protected:
  std::shared_ptr<ServerState> first = std::make_shared<ServerState>(kStart, budget_of(0), 1);
  std::shared_ptr<ServerState> second = std::make_shared<ServerState>(kStart, budget_of(0), 1);
  Loans loans{budget_of(2 * Budget::cost_of("a"))};
};

TEST_F(LoansTest, AnEndedLoanIsPurgedFromItsHolderAndFreesItsRoom) {
  loans.grant("a", first, kStart);
  loans.grant("a", second, kStart);
  EXPECT_EQ(loans.holder("a"), second.get());
  EXPECT_TRUE(first->journal.covers("a"));
  loans.grant("b", first, kStart);
  EXPECT_FALSE(loans.has_room_for("c"));
  loans.end("a");
  EXPECT_TRUE(second->journal.covers("a"));
  EXPECT_TRUE(loans.has_room_for("c"));
}

TEST_F(LoansTest, RecallGoesOnFromWhereItStopped) {
  loans.grant("a", first, kStart + 1s);
  loans.grant("b", first, kStart);
  const auto never = [](std::string_view /*key*/) { return false; };
  loans.recall(kStart, 1, never);
  EXPECT_EQ(loans.size(), 2U);
  loans.recall(kStart, 1, never);
  EXPECT_EQ(loans.holder("a"), first.get());
  EXPECT_EQ(loans.holder("b"), nullptr);
}

}  // namespace
}  // namespace keyway::routing
