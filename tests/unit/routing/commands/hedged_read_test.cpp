#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

using testing::ElementsAre;
using testing::IsEmpty;

class HedgedRead : public ScriptedRouter {
 protected:
  void SetUp() override { configure("replicas: 2, keep_warm: false"); }

  /// Sends `count` gets, none of which makes a key hot.
  void send_gets(int count) {
    const auto& placement = *member(a).pool->plan->placement;
    for (int number = 0; count > 0; ++number) {
      const std::string key = "j" + std::to_string(number);
      if (!std::ranges::equal(placement.owners(key), placement.owners("k"))) continue;
      send("get " + key);
      --count;
    }
  }

  void answer_all() {
    for (ScriptedServer* server : {&a, &b, &a}) {
      for (const std::string& get : server->waiting()) server->answers(get, "END");
    }
  }
};

TEST_F(HedgedRead, ALateReadGoesToTheNextOwnerAndTheFirstHitAnswers) {
  const auto& answer = send("gets k");
  advance(4ms);
  EXPECT_THAT(b.waiting(), IsEmpty());
  advance(1ms);
  b.answers("gets k", "VALUE k 0 1 57|v|END");
  EXPECT_EQ(answer, "VALUE k 0 1 " + token(b, 57) + "|v|END");
  EXPECT_EQ(counters.hedges_sent.value(), 1);
  EXPECT_EQ(counters.hedges_won.value(), 1);
  EXPECT_FALSE(router.idle());
  a.answers("gets k", "VALUE k 0 1 11|v|END");
  EXPECT_TRUE(router.idle());
}

TEST_F(HedgedRead, TheFirstOwnerMayStillWin) {
  const auto& answer = send("get k");
  advance(5ms);
  a.answers("get k", "VALUE k 0 1|v|END");
  EXPECT_EQ(answer, "VALUE k 0 1|v|END");
  EXPECT_EQ(counters.hedges_won.value(), 0);
  b.loses("get k", Status::timed_out);
}

TEST_F(HedgedRead, ReadsAvoidAServerUntilItsLateReplyHasCome) {
  send("get k");
  advance(5ms);
  b.answers("get k", "VALUE k 0 1|v|END");
  send("get k");
  b.answers("get k", "VALUE k 0 1|v|END");
  a.answers("get k", "VALUE k 0 1|v|END");
  send("get k");
  a.answers("get k", "VALUE k 0 1|v|END");
  EXPECT_EQ(counters.hedges_sent.value(), 1);
}

TEST_F(HedgedRead, NoHedgeGoesToACopyThatAJournalCovers) {
  b.state().journal.record("k", {}, Journal::kAnyVersion);
  send("get k");
  for (int step = 0; step < 20; ++step) advance(5ms);
  EXPECT_THAT(b.waiting(), IsEmpty());
  a.answers("get k", "END");
}

TEST_F(HedgedRead, HedgeOffWaitsAndATimeReplacesTheUsualOne) {
  configure("replicas: 2, hedge: off");
  send("get k");
  advance(400ms);
  a.answers("get k", "VALUE k 0 1|v|END");
  advance(5ms);
  b.answers("mg k f c", "HD f0 c57");

  configure("replicas: 2, keep_warm: false, hedge: 40ms");
  send("get k");
  advance(39ms);
  EXPECT_THAT(b.waiting(), IsEmpty());
  advance(2ms);
  EXPECT_THAT(b.waiting(), ElementsAre("get k"));
  answer_all();
}

TEST_F(HedgedRead, AReadNeverBecomesLateAndStallsAtOneInstant) {
  configure("replicas: 2, keep_warm: false, hedge: 40ms");
  send("get k");
  advance(40ms);
  EXPECT_THAT(b.waiting(), ElementsAre("get k"));
  EXPECT_EQ(member(a).server->stalled_reads, 0);
  advance(1ms);
  EXPECT_EQ(member(a).server->stalled_reads, 1);
  answer_all();
}

TEST_F(HedgedRead, TheBudgetLimitsHedgesUntilTheReadsHaveStalled) {
  send_gets(640);
  advance(5ms);
  EXPECT_EQ(b.waiting().size(), 8 + 640 / 64);
  advance(20ms);
  // Those first hedges are late themselves by now.
  for (const std::string& get : b.waiting()) b.answers(get, "END");
  advance(5ms);
  EXPECT_EQ(counters.hedges_sent.value(), 640);
  answer_all();
}

TEST_F(HedgedRead, NoHedgeGoesToAServerThatIsLateItself) {
  send("get k");
  advance(5ms);
  advance(5ms);
  ASSERT_THAT(b.waiting(), ElementsAre("get k"));
  send_gets(100);
  for (int step = 0; step < 20; ++step) advance(5ms);
  EXPECT_EQ(counters.hedges_sent.value(), 1);
  answer_all();
}

TEST_F(HedgedRead, ALateReadThatCannotBeHedgedTakesNoMoreMemoryAndIsHedgedOnceItCan) {
  send("get k");
  advance(5ms);
  advance(5ms);
  send_gets(1000);
  buffer::release_spares();
  const std::size_t before = buffer::bytes_held();
  for (int step = 0; step < 20; ++step) advance(5ms);
  EXPECT_LT(buffer::bytes_held(), before + 10'000);

  b.answers("get k", "END");
  advance(5ms);
  EXPECT_EQ(counters.hedges_sent.value(), 1001);
  answer_all();
  EXPECT_EQ(member(a).server->late_reads + member(a).server->stalled_reads, 0);
}

TEST_F(HedgedRead, NoHedgeIsSentWhileMemoryIsFullButReadsAvoidTheLateServer) {
  const std::size_t limit = config::Limits().memory;
  const auto& answer = send("get k");
  void* all_memory = buffer::take(limit + 1);
  for (int step = 0; step < 20; ++step) advance(5ms);
  EXPECT_THAT(b.waiting(), IsEmpty());
  send("get k");
  b.answers("get k", "VALUE k 0 1|v|END");

  buffer::give_back(all_memory, limit + 1);
  advance(5ms);
  b.answers("get k", "VALUE k 0 1|v|END");
  EXPECT_EQ(answer, "VALUE k 0 1|v|END");
  a.answers("get k", "VALUE k 0 1|v|END");
}

TEST_F(HedgedRead, AMissWaitsForTheOtherOwnerOnlyUntilThatHasStalled) {
  const auto& answer = send("get k");
  a.answers("get k", "END");
  advance(5ms);
  advance(19ms);
  EXPECT_EQ(answer, "");
  advance(1ms);
  EXPECT_EQ(answer, "END");

  const auto& next = send("get k");
  a.answers("get k", "END");
  EXPECT_EQ(next, "END");
  b.answers("get k", "END");
}

TEST_F(HedgedRead, AMissTriesASlowOwnerOnlyOnceASecond) {
  b.state().health.set_slowness("scripted");
  for (int second = 0; second < 2; ++second) {
    const auto& tried = send("get k");
    a.answers("get k", "END");
    advance(5ms);
    EXPECT_EQ(tried, "END");
    b.answers("get k", "END");

    const auto& spared = send("get k");
    a.answers("get k", "END");
    EXPECT_EQ(spared, "END");
    advance(1s);
  }
}

TEST_F(HedgedRead, AHitThatComesAfterTheClientHasMissedStartsARepair) {
  const auto& answer = send("get k");
  a.answers("get k", "END");
  advance(5ms);
  advance(20ms);
  EXPECT_EQ(answer, "END");
  b.answers("get k", "VALUE k 0 1|v|END");
  for (ScriptedServer* server : {&a, &b}) server->loses("mg k f s t c", Status::unsent);
}

TEST_F(HedgedRead, AHedgeThatMeetsAClaimWaitsAsTheFirstRequestMayHaveMadeIt) {
  const auto& answer = send("mg k v");
  advance(5ms);
  b.answers("mg k f v", "VA 1 f0 Z X|v");
  a.answers("mg k f v", "VA 1 f0 W X|v");
  b.answers("mg k f", "HD f0 Z X");
  EXPECT_EQ(answer, "VA 1 X W|v");
}

TEST_F(HedgedRead, AMissOfAServerThatMayHaveLostItemsWaits) {
  a.state().may_lack_items = true;
  const auto& answer = send("get k");
  a.answers("get k", "END");
  for (int step = 0; step < 20; ++step) advance(5ms);
  EXPECT_EQ(answer, "");
  b.loses("get k", Status::timed_out);
  EXPECT_EQ(answer, "END");
}

TEST_F(HedgedRead, AHedgeThatWinsTheRightToRecacheWaitsForThePrimary) {
  const auto& answer = send("mg k v");
  advance(5ms);
  b.answers("mg k f v", "VA 1 f0 W X|v");
  EXPECT_EQ(answer, "");
  a.answers("mg k f v", "VA 1 f0 Z X|v");
  EXPECT_EQ(answer, "VA 1 Z X|v");
}

TEST_F(HedgedRead, AWinOnASecondOwnerCountsOnlyIfThePrimaryAgrees) {
  a.state().health.set_slowness("scripted");
  const auto& answer = send("mg k v");
  b.answers("mg k f v", "VA 1 f0 W X|v");
  a.answers("mg k f", "HD f0 Z X");
  EXPECT_EQ(answer, "VA 1 Z X|v");
}

TEST_F(HedgedRead, ARightToRecacheThatComesTooLateIsHandedBack) {
  send("mg k v");
  advance(5ms);
  b.answers("mg k f v", "VA 1 f0|v");
  a.answers("mg k f v", "VA 1 f0 W X|v");
  a.answers("mg k f u c", "HD f0 c11 Z X");
  a.answers("md k C11 I", "HD");
  b.answers("mg k f u c", "HD f0 c57 Z X");
  b.answers("md k C57 I", "HD");
}

TEST_F(HedgedRead, AHotKeyIsSpreadOverItsCopies) {
  int on_second = 0;
  for (int read = 0; read < 232; ++read) {
    advance(137us);
    send("get k");
    on_second += b.waiting().empty() ? 0 : 1;
    (b.waiting().empty() ? a : b).answers("get k", "VALUE k 0 1|v|END");
    ASSERT_TRUE(read >= 32 || on_second == 0) << "the key is not hot yet";
  }
  EXPECT_NEAR(on_second, 100, 20);
}

TEST_F(HedgedRead, AVersionedReadHearsEveryOwnerUnlessHedgeHasATime) {
  configure("replicas: 2, consistency: versioned");
  const auto& patient = send("get k");
  a.answers("get k", "VALUE k 0 27|{10:x}|END");
  for (int step = 0; step < 20; ++step) advance(5ms);
  EXPECT_EQ(patient, "");
  b.answers("get k", "VALUE k 0 27|{10:x}|END");

  configure("replicas: 2, consistency: versioned, hedge: 10ms");
  const auto& prompt = send("get k");
  a.answers("get k", "VALUE k 0 27|{10:x}|END");
  advance(10ms);
  EXPECT_EQ(prompt, "VALUE k 0 1|x|END");
  const auto& next = send("get k");
  a.answers("get k", "VALUE k 0 27|{10:x}|END");
  EXPECT_EQ(next, "VALUE k 0 1|x|END");
  b.answers("get k", "VALUE k 0 27|{10:x}|END");
}

}  // namespace
}  // namespace keyway::routing
