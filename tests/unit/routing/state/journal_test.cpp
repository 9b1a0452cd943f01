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

}  // namespace
}  // namespace keyway::routing
