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

TEST_F(Read, AMissAsksEachOwnerOnceAndInOrder) {
  for (const std::string hedge : {"auto", "off"}) {
    configure("replicas: 3, hedge: " + hedge);
    const auto& answer = send("get k");
    a.answers("get k", "END");
    EXPECT_THAT(c.waiting(), IsEmpty());
    b.answers("get k", "END");
    EXPECT_EQ(answer, "");
    c.answers("get k", "END");
    EXPECT_EQ(answer, "END");
  }
}

TEST_F(Read, OwnersThatHaveMissedAreNotAskedAgainAfterAFailure) {
  configure("replicas: 3");
  const auto& answer = send("get k");
  a.answers("get k", "END");
  b.loses("get k", Status::timed_out);
  c.answers("get k", "END");
  EXPECT_EQ(answer, "END");
}

TEST_F(Read, AHitAfterMissesStartsARepair) {
  configure("replicas: 3");
  const auto& answer = send("gets k");
  a.answers("gets k", "END");
  b.answers("gets k", "END");
  c.answers("gets k", "VALUE k 0 1 11|v|END");
  EXPECT_EQ(answer, "VALUE k 0 1 " + token(c, 11) + "|v|END");
  for (ScriptedServer* server : {&a, &b, &c}) server->loses("mg k f s t c", Status::unsent);
}

TEST_F(Read, AMissSkipsACopyThatAJournalHasComeToCover) {
  configure("replicas: 2");
  const auto& answer = send("get k");
  b.state().journal.record("k", {}, Journal::kAnyVersion);
  a.answers("get k", "END");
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
