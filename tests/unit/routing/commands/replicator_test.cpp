#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

class Replication : public ScriptedRouter {
 protected:
  /// Runs trips 1 and 2 of an incr that makes the primary's counter `result`.
  const std::string& incr_on_primary(const std::string& result) {
    const auto& answer = send("incr k 1");
    a.answers("mg k f s t c", "HD f0 t-1 c11");
    b.answers("mg k f s t c", "HD f0 t-1 c57");
    a.answers("incr k 1", result);
    a.answers("mg k f v t c", "VA 1 f0 t-1 c12|" + result);
    return answer;
  }
};

TEST_F(Replication, AnOvertakenResultNeverReplacesALaterResult) {
  configure("replicas: 2");
  const auto& first = incr_on_primary("8");
  const auto& second = incr_on_primary("9");
  b.answers("cas k 0 0 1 57|9", "STORED");
  b.answers("cas k 0 0 1 57|8", "EXISTS");
  b.answers("mg k f s t c", "HD f0 t-1 c58");
  a.answers("mg k f v t c", "VA 1 f0 t-1 c13|9");
  b.answers("cas k 0 0 1 58|9", "STORED");
  EXPECT_EQ(first, "8");
  EXPECT_EQ(second, "9");
}

TEST_F(Replication, NoOtherResultIsMadeWhileAnOwnerIsGivenAnItemThatItLacks) {
  configure("replicas: 2");
  const auto& first = send("incr k 1");
  a.answers("mg k f s t c", "HD f0 t-1 c11");
  b.answers("mg k f s t c", "EN");
  a.answers("incr k 1", "8");
  a.answers("mg k f v t c", "VA 1 f0 t-1 c12|8");
  // If `b` refused or evicted this command's 9, it would then take the 8.
  const auto& second = send("incr k 1");
  ASSERT_THAT(a.waiting(), testing::IsEmpty());
  b.answers("add k 0 0 1|8", "STORED");
  EXPECT_EQ(first, "8");
  a.answers("mg k f s t c", "HD f0 t-1 c12");
  b.answers("mg k f s t c", "HD f0 t-1 c57");
  a.answers("incr k 1", "9");
  a.answers("mg k f v t c", "VA 1 f0 t-1 c13|9");
  b.answers("cas k 0 0 1 57|9", "STORED");
  EXPECT_EQ(second, "9");
}

TEST_F(Replication, AnOwnerThatLosesTheItemMeanwhileIsNotFilledUnderTheSharedLock) {
  configure("replicas: 2");
  const auto& answer = incr_on_primary("8");
  b.answers("cas k 0 0 1 57|8", "NOT_FOUND");
  b.answers("mg k f s t c", "EN");
  EXPECT_EQ(answer, "8");
  EXPECT_FALSE(b.is_journaled("k"));
}

TEST_F(Replication, AnOwnerThatRefusesTheResultLosesItsOldValue) {
  configure("replicas: 2");
  const auto& answer = incr_on_primary("8");
  b.answers("cas k 0 0 1 57|8", "SERVER_ERROR out of memory storing object");
  b.answers("delete k", "DELETED");
  EXPECT_EQ(answer, "8");
  EXPECT_FALSE(b.is_journaled("k"));
}

TEST_F(Replication, AnOwnerThatMissesTheResultIsJournaled) {
  configure("replicas: 2");
  const auto& answer = incr_on_primary("8");
  b.loses("cas k 0 0 1 57|8", Status::closed);
  EXPECT_EQ(answer, "8");
  EXPECT_TRUE(b.is_journaled("k"));
}

}  // namespace
}  // namespace keyway::routing
