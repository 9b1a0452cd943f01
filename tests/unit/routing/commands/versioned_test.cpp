#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using testing::IsEmpty;

using Versioned = ScriptedRouter;

TEST_F(Versioned, ASetStoresAnEnvelopeOnEveryOwner) {
  configure("replicas: 2, consistency: versioned");
  const auto& answer = send("set k 0 0 1|v");
  a.answers("set k 0 0 27|{5000:v}", "STORED");
  b.answers("set k 0 0 27|{5000:v}", "STORED");
  EXPECT_EQ(answer, "STORED");
}

TEST_F(Versioned, AReadAnswersWithTheNewestCopyAndRepairsTheOther) {
  configure("replicas: 2, consistency: versioned");
  const auto& answer = send("gets k");
  a.answers("get k", "VALUE k 0 27|{10:x}|END");
  b.answers("get k", "VALUE k 0 27|{20:y}|END");
  EXPECT_EQ(answer, "VALUE k 0 1 20|y|END");
  a.answers("gets k", "VALUE k 0 27 11|{10:x}|END");
  b.answers("gets k", "VALUE k 0 27 57|{20:y}|END");
  a.answers("cas k 0 0 27 11|{20:y}", "STORED");
}

TEST_F(Versioned, ATombstoneHidesAnOlderValue) {
  configure("replicas: 2, consistency: versioned, tombstone_ttl: 60s");
  const auto& answer = send("get k");
  a.answers("get k", "VALUE k 0 27|{10:x}|END");
  b.answers("get k", "VALUE k 0 26|{20}|END");
  EXPECT_EQ(answer, "END");
  a.answers("gets k", "VALUE k 0 27 11|{10:x}|END");
  b.answers("gets k", "VALUE k 0 26 57|{20}|END");
  a.answers("cas k 0 60 26 11|{20}", "STORED");
}

TEST_F(Versioned, AnIncrAppliesToTheNewestCopyAndStoresOnThePrimaryFirst) {
  configure("replicas: 2, consistency: versioned");
  const auto& answer = send("incr k 1");
  a.answers("gets k", "VALUE k 0 27 11|{10:3}|END");
  b.answers("ms @lease 8 ME F0 T4 c|#1", "HD c58");
  b.answers("gets k", "VALUE k 0 27 57|{20:7}|END");
  EXPECT_THAT(b.waiting(), IsEmpty());
  a.answers("cas k 0 0 27 11|{1044:8}", "STORED");
  b.answers("cas k 0 0 27 57|{1044:8}", "STORED");
  EXPECT_EQ(answer, "8");
  b.answers("md @lease C58", "HD");
}

TEST_F(Versioned, AnAddFailsWhileItsStandInIsOwedAFlush) {
  configure("replicas: 1, consistency: versioned");
  a.go_down();
  b.state().journal.require_flush();
  EXPECT_EQ(send("add k 0 0 1|v"), "SERVER_ERROR no server is available for this key");
}

TEST_F(Versioned, AnIncrFailsIfAnOwnerRefusesItsLease) {
  configure("replicas: 2, consistency: versioned");
  const auto& answer = send("incr k 1");
  a.answers("gets k", "VALUE k 0 27 11|{20:7}|END");
  b.answers("ms @lease 8 ME F0 T4 c|#1", "SERVER_ERROR out of memory storing object");
  b.answers("gets k", "VALUE k 0 27 57|{20:7}|END");
  EXPECT_EQ(answer, "SERVER_ERROR out of memory storing object");
}

TEST_F(Versioned, AnIncrStartsOverIfAnotherProxyChangesThePrimary) {
  configure("replicas: 1, consistency: versioned");
  const auto& answer = send("incr k 1");
  a.answers("gets k", "VALUE k 0 27 11|{20:7}|END");
  a.answers("cas k 0 0 27 11|{1044:8}", "EXISTS");
  a.answers("gets k", "VALUE k 0 27 12|{1050:8}|END");
  a.answers("cas k 0 0 27 12|{2074:9}", "STORED");
  EXPECT_EQ(answer, "9");
}

}  // namespace
}  // namespace keyway::routing
