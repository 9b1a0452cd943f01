#include "proxy/routing/state/journal.hpp"

#include <string>

#include <gtest/gtest.h>

#include "tests/unit/routing/support/quota.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

TEST(Journal, OverflowsIntoAFlushOnlyPastItsGuaranteeAndTheQuota) {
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

TEST(Journal, ADelayedFlushIsRequiredOnlyIfTheServerDoesNotHaveIt) {
  Journal journal(quota_of(0));
  journal.schedule_flush(kStart + 5s, true);
  EXPECT_EQ(journal.withheld_flush(), std::nullopt);
  journal.note_flush_forgotten();
  EXPECT_EQ(journal.withheld_flush(), kStart + 5s);
  journal.note_flush_accepted(kStart + 5s);
  journal.advance(kStart + 5s);
  EXPECT_TRUE(journal.empty());
}

/// The server's journal in a process that shares its missed writes. It has no quota to spare.
class JournalInAFleet : public testing::Test {
 protected:
  using Extent = Journal::FleetCover::Extent;

  /// A missed write whose entry of 10 bytes brings `log` to `total`.
  void log_write(std::string_view key, LogId log, std::uint64_t total) {
    journal.hand_over(key, journal.hold(key, {}, 0),
                      LogReceipt{.log = log, .added = 10, .total = total});
  }
  void fill_log(LogId log, std::size_t keys) {
    for (std::size_t key = 1; key <= keys; ++key) log_write(std::to_string(key), log, 10 * key);
  }
  std::size_t keys_to_purge() { return journal.take_due(kStart, 10).size(); }

  Journal journal{quota_of(0)};
};

TEST_F(JournalInAFleet, CoversAKeyWithoutPurgingItUntilItsLogHasBeenReplayed) {
  const std::uint64_t serial = journal.hold("key", {}, 0);
  EXPECT_TRUE(journal.covers("key"));
  EXPECT_TRUE(journal.has_unshared_work());
  EXPECT_EQ(keys_to_purge(), 0U);

  journal.hand_over("key", serial, LogReceipt{.log = 1});
  EXPECT_TRUE(journal.covers("key"));
  EXPECT_FALSE(journal.has_unshared_work());
  EXPECT_EQ(keys_to_purge(), 0U);
  EXPECT_EQ(journal.take_new_logs().at(0).log, 1U);
  EXPECT_TRUE(journal.take_new_logs().empty());

  journal.forget_log(1);
  EXPECT_TRUE(journal.empty());
  EXPECT_EQ(journal.stats().bytes, 0U);
}

TEST_F(JournalInAFleet, KeepsAKeyThatWasMissedAgainWhenTheEarlierLogEnds) {
  const std::uint64_t first = journal.hold("key", {}, 0);
  const std::uint64_t second = journal.hold("key", {}, 0);
  journal.hand_over("key", first, LogReceipt{.log = 1});
  journal.forget_log(1);
  EXPECT_TRUE(journal.covers("key"));
  journal.hand_over("key", second, std::nullopt);
  EXPECT_EQ(keys_to_purge(), 1U);
}

TEST_F(JournalInAFleet, DoesNotHandOverAKeyWhoseEarlierWriteNoLogHas) {
  journal.record("key", {}, 0);
  log_write("key", 1, 10);
  journal.forget_log(1);
  EXPECT_EQ(keys_to_purge(), 1U);
}

TEST_F(JournalInAFleet, ReclaimsALostLogOnlyIfNoOtherProcessWroteToIt) {
  fill_log(1, 2);
  log_write("shared", 3, 50);
  EXPECT_FALSE(journal.reclaim_log(3));
  EXPECT_FALSE(journal.reclaim_log(5));
  EXPECT_EQ(keys_to_purge(), 0U);
  EXPECT_TRUE(journal.reclaim_log(1));
  EXPECT_EQ(keys_to_purge(), 2U);
  journal.leave_fleet();
  EXPECT_EQ(journal.take_due(kStart, 10).at(0).key, "shared");
}

TEST_F(JournalInAFleet, OverflowsWithoutAFlushIfALogHasTheKeys) {
  fill_log(1, Journal::kGuaranteedKeys + 2);
  EXPECT_EQ(journal.stats().keys, Journal::kGuaranteedKeys);
  EXPECT_EQ(journal.stats().overflows, 1U);
  EXPECT_TRUE(journal.covers("other"));
  EXPECT_FALSE(journal.awaits_flush());
  EXPECT_FALSE(journal.begin_flush(kStart));
  journal.forget_log(1);
  EXPECT_TRUE(journal.empty());
}

TEST_F(JournalInAFleet, NeedsAFlushIfTheLogThatItOverflowedIntoIsLost) {
  fill_log(1, Journal::kGuaranteedKeys + 1);
  EXPECT_TRUE(journal.reclaim_log(1));
  EXPECT_TRUE(journal.needs_flush());
}

TEST_F(JournalInAFleet, AwaitsAFlushThatItHasHandedOver) {
  journal.require_flush();
  ASSERT_TRUE(journal.begin_flush(kStart));
  journal.hand_over_flush({.log = 1});
  EXPECT_TRUE(journal.awaits_flush());
  EXPECT_FALSE(journal.needs_flush());
  journal.forget_log(1);
  EXPECT_TRUE(journal.empty());
}

TEST_F(JournalInAFleet, CoversWhatOtherProxiesHaveLoggedAndLeavesThePurgeToTheReplay) {
  journal.set_fleet_cover({.keys = {"theirs"}});
  EXPECT_TRUE(journal.covers("theirs"));
  EXPECT_FALSE(journal.covers("other"));
  EXPECT_FALSE(journal.remembers("theirs"));
  EXPECT_EQ(keys_to_purge(), 0U);

  journal.set_fleet_cover({.extent = Extent::all_until_flushed});
  EXPECT_TRUE(journal.covers("other"));
  EXPECT_TRUE(journal.awaits_flush());
  EXPECT_FALSE(journal.has_unshared_work());
  journal.set_fleet_cover({});
  EXPECT_TRUE(journal.empty());
}

}  // namespace
}  // namespace keyway::routing
