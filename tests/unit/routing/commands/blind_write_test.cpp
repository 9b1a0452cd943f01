#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using testing::IsEmpty;

using BlindWrite = ScriptedRouter;

TEST_F(BlindWrite, IsAnsweredOnlyWhenEveryOwnerHasReplied) {
  configure("replicas: 2");
  const auto& answer = send("set k 0 0 1|v");
  a.answers("set k 0 0 1|v", "STORED");
  EXPECT_EQ(answer, "");
  b.answers("set k 0 0 1|v", "STORED");
  EXPECT_EQ(answer, "STORED");
}

TEST_F(BlindWrite, AnOwnerThatIsDownIsJournaled) {
  configure("replicas: 2");
  b.go_down();
  const auto& answer = send("delete k");
  a.answers("delete k", "DELETED");
  EXPECT_EQ(answer, "DELETED");
  EXPECT_FALSE(a.is_journaled("k"));
  EXPECT_TRUE(b.is_journaled("k"));
}

TEST_F(BlindWrite, AnOwnerThatRefusesTheValueLosesItsOldValue) {
  configure("replicas: 2");
  const auto& answer = send("set k 0 0 1|v");
  a.answers("set k 0 0 1|v", "STORED");
  b.answers("set k 0 0 1|v", "SERVER_ERROR out of memory storing object");
  EXPECT_EQ(answer, "");
  b.answers("delete k", "DELETED");
  EXPECT_EQ(answer, "STORED");
  EXPECT_FALSE(b.is_journaled("k"));
}

TEST_F(BlindWrite, IsSentOnceMoreAfterAClosedConnection) {
  configure("replicas: 1");
  const auto& answer = send("set k 0 0 1|v");
  a.loses("set k 0 0 1|v", Status::closed);
  a.answers("set k 0 0 1|v", "STORED");
  EXPECT_EQ(answer, "STORED");
}

TEST_F(BlindWrite, WithNoOwnerLeftGoesToAStandInWhichReadsThenUse) {
  configure("replicas: 1, stand_in_ttl: 60s");
  a.go_down();
  EXPECT_EQ(send("get k"), "END");
  send("set k 0 0 1|v");
  b.answers("set k 0 60 1|v", "STORED");
  const auto& answer = send("get k");
  b.answers("get k", "VALUE k 0 1|v|END");
  EXPECT_EQ(answer, "VALUE k 0 1|v|END");
}

TEST_F(BlindWrite, ADeleteOnAStandInLeavesNoPurgeThatWouldTakeTheNextSet) {
  configure("replicas: 1, stand_in_ttl: 60s");
  a.go_down();
  send("set k 0 0 1|v");
  b.answers("set k 0 60 1|v", "STORED");
  send("delete k");
  b.answers("delete k", "DELETED");
  EXPECT_FALSE(b.is_journaled("k"));
}

TEST_F(BlindWrite, GoesToTheSameStandInAsOtherProxiesWhileTheKeyAwaitsItsPurgeThere) {
  configure("replicas: 1, stand_in_ttl: 60s");
  a.go_down();
  b.state().journal.record("k", {}, Journal::kAnyVersion);
  const auto& answer = send("set k 0 0 1|v");
  b.answers("set k 0 60 1|v", "STORED");
  EXPECT_EQ(answer, "STORED");
  EXPECT_THAT(c.waiting(), IsEmpty());
}

TEST_F(BlindWrite, InAResizeATouchFindsAnItemThatMovedBetweenTheTwoMisses) {
  configure("replicas: 1", {&a});
  configure("replicas: 1", {&b});
  const auto& answer = send("touch k 9");
  b.answers("touch k 9", "NOT_FOUND");
  a.answers("touch k 9", "NOT_FOUND");
  b.answers("touch k 9", "TOUCHED");
  a.answers("touch k 9", "NOT_FOUND");
  EXPECT_EQ(answer, "TOUCHED");
}

TEST_F(BlindWrite, InAResizeASetReachesTheNewOwnerBeforeTheFormerOwnerLosesTheKey) {
  configure("replicas: 1", {&a});
  configure("replicas: 1", {&b});
  const auto& answer = send("set k 0 0 1|v");
  EXPECT_THAT(a.waiting(), IsEmpty());
  b.answers("set k 0 0 1|v", "STORED");
  a.answers("delete k", "DELETED");
  EXPECT_EQ(answer, "STORED");
}

TEST_F(BlindWrite, InAResizeADeleteReachesTheFormerOwnerFirst) {
  configure("replicas: 1", {&a});
  configure("replicas: 1", {&b});
  const auto& answer = send("delete k");
  EXPECT_THAT(b.waiting(), IsEmpty());
  a.answers("delete k", "DELETED");
  b.answers("delete k", "NOT_FOUND");
  EXPECT_EQ(answer, "DELETED");
}

TEST_F(BlindWrite, ALargeAndASmallWriteOfOneKeyTakeTurns) {
  configure("replicas: 2");
  const std::string large =
      "set k 0 0 " + std::to_string(kBulkSize) + "|" + std::string(kBulkSize, 'x');
  send(large);
  send("delete k");
  a.answers(large, "STORED");
  EXPECT_THAT(a.waiting(), testing::IsEmpty());
  b.answers(large, "STORED");
  a.answers("delete k", "DELETED");
  b.answers("delete k", "DELETED");
}

}  // namespace
}  // namespace keyway::routing
