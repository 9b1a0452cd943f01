#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

using ConditionalWrite = ScriptedRouter;

TEST_F(ConditionalWrite, AnIncrWithTwoCopiesTakesThreeTrips) {
  configure("replicas: 2");
  const auto& answer = send("incr k 1");
  a.answers("mg k f s t c", "HD f0 t90 c11");
  b.answers("mg k f s t c", "HD f0 t90 c57");
  EXPECT_THAT(a.waiting(), ElementsAre("incr k 1", "mg k f v t c"));
  a.answers("incr k 1", "8");
  a.answers("mg k f v t c", "VA 1 f0 t90 c12|8");
  EXPECT_EQ(answer, "");
  b.answers("cas k 0 90 1 57|8", "STORED");
  EXPECT_EQ(answer, "8");
}

TEST_F(ConditionalWrite, WithOneCopyOnlyTheCommandIsSent) {
  configure("replicas: 1");
  const auto& answer = send("cas k 0 0 1 " + token(a, 11) + "|v");
  a.answers("cas k 0 0 1 11|v", "STORED");
  EXPECT_EQ(answer, "STORED");
}

TEST_F(ConditionalWrite, ATokenFromAnotherOwnerIsGoodWhileTheCopiesAgree) {
  configure("replicas: 2");
  const auto& answer = send("cas k 0 0 1 " + token(b, 57) + "|w");
  b.answers("mg k f s t c", "HD f0 t89 c57");
  a.answers("mg k f v t c", "VA 1 f0 t90 c11|v");
  b.answers("mg k f v t c", "VA 1 f0 t89 c57|v");
  a.answers("cas k 0 0 1 11|w", "STORED");
  a.answers("mg k f v t c", "VA 1 f0 t-1 c12|w");
  b.answers("cas k 0 0 1 57|w", "STORED");
  EXPECT_EQ(answer, "STORED");
}

TEST_F(ConditionalWrite, ATokenFromAnotherOwnerFailsOnceThatOwnersItemHasChanged) {
  configure("replicas: 2");
  const auto& answer = send("cas k 0 0 1 " + token(b, 57) + "|w");
  b.answers("mg k f s t c", "HD f0 t90 c58");
  EXPECT_EQ(answer, "EXISTS");
}

TEST_F(ConditionalWrite, AfterAnAddThatMeetsALostCopyAMissWaitsForTheSlowOwner) {
  configure("replicas: 2, keep_warm: false");
  a.state().health.set_slowness("scripted");
  send("add k 0 0 1|v");
  a.answers("mg k f s t c", "HD f0 t90 c11");
  b.answers("ms @lease 8 ME F0 T4 c|#1", "HD c58");
  b.answers("mg k f s t c", "EN");
  b.answers("md @lease C58", "HD");

  const auto& answer = send("get k");
  b.answers("get k", "END");
  for (int step = 0; step < 20; ++step) advance(std::chrono::milliseconds(5));
  a.answers("get k", "VALUE k 0 1|x|END");
  EXPECT_EQ(answer, "VALUE k 0 1|x|END");
  for (ScriptedServer* server : {&a, &b}) server->loses("mg k f s t c", Status::unsent);
}

TEST_F(ConditionalWrite, AnAddLosesIfAnyOwnerHoldsTheKey) {
  configure("replicas: 2");
  const auto& answer = send("add k 0 0 1|v");
  a.answers("mg k f s t c", "EN");
  b.answers("ms @lease 8 ME F0 T4 c|#1", "HD c58");
  b.answers("mg k f s t c", "HD f0 t90 c57");
  EXPECT_EQ(answer, "NOT_STORED");
  b.answers("md @lease C58", "HD");
}

TEST_F(ConditionalWrite, APrimaryThatFailsThePeekIsReplacedBeforeAnythingIsApplied) {
  configure("replicas: 2");
  const auto& answer = send("incr k 1");
  a.loses("mg k f s t c", Status::timed_out);
  b.answers("mg k f s t c", "HD f0 t90 c57");
  b.answers("mg k f s t c", "HD f0 t90 c57");
  b.answers("incr k 1", "8");
  EXPECT_EQ(answer, "8");
  EXPECT_TRUE(a.is_journaled("k"));
}

TEST_F(ConditionalWrite, IsNeverSentAgainOnceThePrimaryMayHaveAppliedIt) {
  configure("replicas: 2");
  const auto& answer = send("incr k 1");
  a.answers("mg k f s t c", "HD f0 t90 c11");
  b.answers("mg k f s t c", "HD f0 t90 c57");
  a.loses("incr k 1", Status::closed);
  a.loses("mg k f v t c", Status::timed_out);
  EXPECT_EQ(answer, "SERVER_ERROR the server failed; the outcome is unknown");
  EXPECT_TRUE(a.is_journaled("k"));
  EXPECT_FALSE(b.is_journaled("k"));
}

TEST_F(ConditionalWrite, APrimaryThatLostTheItemIsGivenItBackFirst) {
  configure("replicas: 2");
  const auto& answer = send("incr k 1");
  a.answers("mg k f s t c", "EN");
  b.answers("mg k f s t c", "HD f0 t90 c57");
  b.answers("mg k f v t c", "VA 1 f0 t90 c57|7");
  a.answers("ms k 1 ME F0 T89 c|7", "HD c1");
  b.answers("mg k f s t c", "HD f0 t90 c57");  // The source is unchanged, so the copy stands.
  a.answers("mg k f s t c", "HD f0 t89 c1");
  b.answers("mg k f s t c", "HD f0 t90 c57");
  a.answers("incr k 1", "8");
  a.answers("mg k f v t c", "VA 1 f0 t89 c2|8");
  b.answers("cas k 0 89 1 57|8", "STORED");
  EXPECT_EQ(answer, "8");
}

TEST_F(ConditionalWrite, ASetOfTheSameKeyWaitsForTheKeyLock) {
  configure("replicas: 2");
  send("incr k 1");
  const auto& set = send("set k 0 0 1|v");
  a.answers("mg k f s t c", "EN");
  b.answers("mg k f s t c", "EN");
  EXPECT_THAT(b.waiting(), IsEmpty());
  a.answers("incr k 1", "NOT_FOUND");
  a.answers("mg k f v t c", "EN");
  a.answers("set k 0 0 1|v", "STORED");
  b.answers("set k 0 0 1|v", "STORED");
  EXPECT_EQ(set, "STORED");
}

TEST_F(ConditionalWrite, UsesNoStandInWhileAnOwnerThatCountsAsDownAnswersProbes) {
  configure("replicas: 1, shared_journal: true");
  a.go_down();
  a.state().health.note_probe_success(context().now());
  ASSERT_FALSE(a.state().takes_writes());
  const auto& answer = send("add k 0 0 1|v");
  EXPECT_THAT(b.waiting(), IsEmpty());
  advance(std::chrono::seconds(1));
  EXPECT_EQ(answer, "SERVER_ERROR no server is available for this key");
}

TEST_F(ConditionalWrite, WaitsForThePurgeOfItsStandInAndUsesNoOther) {
  configure("replicas: 1");
  a.go_down();
  Journal& journal = b.state().journal;
  journal.record("k", {}, Journal::kAnyVersion);
  const auto& answer = send("incr k 1");
  EXPECT_THAT(b.waiting(), IsEmpty());
  EXPECT_THAT(c.waiting(), IsEmpty());
  journal.acknowledge(journal.take_due(TimePoint::max(), 1).at(0), true);
  advance(std::chrono::milliseconds(1));
  b.answers("mg k f s t c", "EN");
  b.answers("mg k f s t c", "EN");
  b.answers("incr k 1", "NOT_FOUND");
  EXPECT_EQ(answer, "NOT_FOUND");
}

}  // namespace
}  // namespace keyway::routing
