#include "proxy/routing/state/stand_in_keys.hpp"

#include <gtest/gtest.h>

#include "tests/unit/routing/support/quota.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

class StandInKeysTest : public testing::Test {
 protected:
  std::shared_ptr<ServerState> first = std::make_shared<ServerState>(kStart, quota_of(0), 1);
  std::shared_ptr<ServerState> second = std::make_shared<ServerState>(kStart, quota_of(0), 1);
  StandInKeys stand_in_keys{quota_of(2 * MemoryQuota::cost_of("a"))};
};

TEST_F(StandInKeysTest, ARemovedKeyIsJournaledForItsStandInAndFreesItsRoom) {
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

TEST_F(StandInKeysTest, ExpiryGoesOnFromWhereItStopped) {
  stand_in_keys.add("a", first, kStart + 1s);
  stand_in_keys.add("b", first, kStart);
  const auto never = [](std::string_view /*key*/) { return false; };
  stand_in_keys.expire(kStart, 1, never);
  EXPECT_EQ(stand_in_keys.size(), 2U);
  stand_in_keys.expire(kStart, 1, never);
  EXPECT_EQ(stand_in_keys.stand_in_for("a"), first.get());
  EXPECT_EQ(stand_in_keys.stand_in_for("b"), nullptr);
}

TEST_F(StandInKeysTest, AKeyWhoseItemHasExpiredIsNotPurgedAsItMayBeAnotherProxysByNow) {
  stand_in_keys.add("a", first, kStart);
  stand_in_keys.add("b", first, kStart + 1s);
  stand_in_keys.expire(kStart, 2, [](std::string_view /*key*/) { return true; });
  EXPECT_EQ(stand_in_keys.size(), 0U);
  EXPECT_FALSE(first->journal.covers("a"));
  EXPECT_TRUE(first->journal.covers("b"));
}

// Whether an owner serves a key depends on the table, if the owner has an alias that owes a flush.
TEST_F(StandInKeysTest, ExpiryMayConsultTheTableAndSparesAKeyThatIsWrittenMeanwhile) {
  stand_in_keys.add("a", first, kStart + 1s);
  stand_in_keys.add("b", first, kStart + 1s);
  stand_in_keys.expire(kStart, 2, [&](std::string_view key) {
    if (key == "b") stand_in_keys.add(key, first, kStart + 2s);
    return stand_in_keys.stand_in_for(key) == first.get();
  });
  EXPECT_EQ(stand_in_keys.stand_in_for("a"), nullptr);
  EXPECT_EQ(stand_in_keys.stand_in_for("b"), first.get());
}

}  // namespace
}  // namespace keyway::routing
