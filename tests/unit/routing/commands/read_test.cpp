#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using testing::IsEmpty;

using Read = ScriptedRouter;

TEST_F(Read, AHitOnThePrimaryTakesOneTrip) {
  configure("replicas: 2");
  const auto& answer = send("gets k");
  a.answers("gets k", "VALUE k 0 1 11|v|END");
  EXPECT_EQ(answer, "VALUE k 0 1 " + token(a, 11) + "|v|END");
}

TEST_F(Read, AHitOnTheNextOwnerBeatsATimeOut) {
  configure("replicas: 2");
  const auto& answer = send("get k");
  a.loses("get k", Status::timed_out);
  b.answers("get k", "VALUE k 0 1|v|END");
  EXPECT_EQ(answer, "VALUE k 0 1|v|END");
  EXPECT_EQ(counters.failovers.value(), 1);
}

TEST_F(Read, AMissBeatsAnError) {
  configure("replicas: 2, failover: error");
  const auto& answer = send("get k");
  a.answers("get k", "END");
  b.loses("get k", Status::timed_out);
  EXPECT_EQ(answer, "END");
}

TEST_F(Read, NoReadGoesToACopyThatAJournalCovers) {
  configure("replicas: 2");
  a.state().journal.record("k", {}, Journal::kAnyVersion);
  const auto& answer = send("get k");
  b.answers("get k", "END");
  EXPECT_EQ(answer, "END");
  EXPECT_THAT(a.waiting(), IsEmpty());
}

TEST_F(Read, FindsAnItemThatMovesBetweenItsTwoMisses) {
  configure("replicas: 1", {&a});
  configure("replicas: 1", {&b});
  const auto& answer = send("get k");
  b.answers("get k", "END");
  a.answers("get k", "END");
  b.answers("get k", "VALUE k 0 1|v|END");
  EXPECT_EQ(answer, "VALUE k 0 1|v|END");
}

}  // namespace
}  // namespace keyway::routing
