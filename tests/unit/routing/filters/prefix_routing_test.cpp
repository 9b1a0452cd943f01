#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

class Prefixed : public ScriptedRouter {
 protected:
  void SetUp() override {
    configure_file(
        "routing_prefixes: {default: /a/web/}\n"
        "pools: {main: {servers: [$a]}, far: {servers: [$b], shared_journal: off}, jobs: {servers: "
        "[$c]}}\n"
        "routes: [{pool: main}, {routing_prefix: [/b/web/, /b/www/], pool: far}, {routing_prefix: "
        "/a/jobs/, pool: jobs}]");
  }

  /// Leaves the write under way on `b`.
  void broadcast_set() {
    const auto& answer = send("set /*/w*/k 0 0 1|1");
    a.answers("set k 0 0 1|1", "STORED");
    EXPECT_EQ(answer, "STORED");
  }
};

TEST_F(Prefixed, TheServerSeesNoPrefixAndTheClientSeesItsOwnKey) {
  const auto& answer = send("get /b/web/k");
  b.answers("get k", "VALUE k 7 1|v|END");
  EXPECT_EQ(answer, "VALUE /b/web/k 7 1|v|END");
}

TEST_F(Prefixed, AGetThatWaitsWhileThePrefixesGoIsPlacedByItsWholeKey) {
  send("delete /b/web/k");
  const auto& answer = send_as(1, "get /b/web/k");
  configure("replicas: 1");
  LocalPool& pool = context().topology->pools().front();
  const ServerState* state = pool.servers[pool.plan->placement->first_owner("/b/web/k")].state;
  ASSERT_NE(state, &a.state()) << "that is the owner of the key without its prefix";

  b.answers("delete k", "DELETED");
  (state == &b.state() ? b : c).answers("get /b/web/k", "VALUE /b/web/k 0 1|v|END");
  EXPECT_EQ(answer, "VALUE /b/web/k 0 1|v|END");
}

TEST_F(Prefixed, AKeyThatLeadsNowhereIsAnError) {
  EXPECT_EQ(send("delete /c/web/k"), "SERVER_ERROR no pool takes this key");
  EXPECT_EQ(send("delete /a/web/"), "CLIENT_ERROR the key is only a routing prefix");
}

TEST_F(Prefixed, ABroadcastReadAsksOnlyTheFirstPool) {
  const auto& answer = send("get /*/*/k");
  a.answers("get k", "END");
  EXPECT_EQ(answer, "END");
}

TEST_F(Prefixed, ABroadcastWriteGoesToEachPoolOnceAndHoldsLaterCommandsThere) {
  broadcast_set();
  const auto& read = send("get /b/web/k");
  send("get /b/web/other");
  advance(5ms);
  b.answers("get other", "END");
  EXPECT_THAT(b.waiting(), ElementsAre("set k 0 0 1|1"));

  b.answers("set k 0 0 1|1", "STORED");
  advance(1ms);
  b.answers("get k", "VALUE k 0 1|1|END");
  EXPECT_EQ(read, "VALUE /b/web/k 0 1|1|END");
}

TEST_F(Prefixed, ASecondBroadcastCannotOvertakeTheFirstAndIsWaitedFor) {
  broadcast_set();
  const auto& answer = send("delete /*/web/k");
  a.answers("delete k", "DELETED");
  EXPECT_THAT(b.waiting(), ElementsAre("set k 0 0 1|1"));
  b.answers("set k 0 0 1|1", "STORED");
  advance(1ms);
  EXPECT_EQ(answer, "");
  b.answers("delete k", "NOT_FOUND");
  EXPECT_EQ(answer, "DELETED");
}

TEST_F(Prefixed, TheFirstPoolJudgesAConditionAndTheOthersFollow) {
  send("add /*/web/k 0 0 1|1");
  a.answers("add k 0 0 1|1", "NOT_STORED");
  const auto& answer = send("cas /*/web/k 0 0 1 " + token(a, 11) + "|2");
  EXPECT_THAT(b.waiting(), IsEmpty());
  a.answers("cas k 0 0 1 11|2", "STORED");
  EXPECT_EQ(answer, "STORED");
  b.answers("set k 0 0 1|2", "STORED");
}

TEST(PendingWrites, AnotherIdInTheSameSlotDoesNotWait) {
  const auto writes = std::make_unique<PendingWrites>();
  constexpr PendingWrites::Id kNeighbour = 7 + (std::uint64_t{1} << 40);
  ASSERT_TRUE(writes->try_add(7));
  EXPECT_FALSE(writes->find(kNeighbour));
  EXPECT_FALSE(writes->try_add(kNeighbour));
  const PendingWrites::Ticket first = writes->all().at(0);
  EXPECT_FALSE(writes->has_ended(first));
  writes->remove(7);
  ASSERT_TRUE(writes->try_add(7));
  EXPECT_TRUE(writes->has_ended(first));
}

TEST_F(Prefixed, AFlushWaitsForABroadcastAndReachesEveryPool) {
  broadcast_set();
  send("flush_all");
  EXPECT_THAT(a.waiting(), IsEmpty());
  b.answers("set k 0 0 1|1", "STORED");
  advance(1ms);
  for (ScriptedServer* server : {&a, &b, &c})
    server->loses(server->waiting().at(0), Status::unsent);
}

TEST_F(Prefixed, APoolThatMissesABroadcastJournalsTheKey) {
  broadcast_set();
  b.loses("set k 0 0 1|1", Status::timed_out);
  EXPECT_TRUE(b.is_journaled("k"));
}

}  // namespace
}  // namespace keyway::routing
