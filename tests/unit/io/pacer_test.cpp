#include "proxy/io/pacer.hpp"

#include <algorithm>

#include <gtest/gtest.h>

namespace keyway::io {
namespace {

using namespace std::chrono_literals;
using Duration = Pacer::Duration;

/// A loop whose turns are all alike.
struct Turns {
  Duration work = 40us;
  Duration gap{};          ///< How long the loop would be idle after each turn.
  Duration interval = 1s;  ///< Between one client's requests.
  Duration queueing{};     ///< At the servers, apart from the loop's own pauses.
  bool answers = true;
  Duration latency = 1s;  ///< Of the requests that are answered.
  int count = 10000;
};

struct Pauses {
  Duration longest{};
  Duration last{};
  double share_of_time = 0;
};

class PacerTest : public testing::Test {
 protected:
  PacerTest() { pacer.set_enabled(true); }

  Pauses run(const Turns& turns) {
    Duration paused{};
    Duration elapsed{};
    Pauses pauses;
    for (int turn = 0; turn < turns.count; ++turn) {
      const Duration idle = std::max(turns.gap, pause);
      pacer.note_interval(turns.interval);
      pacer.note_queueing(turns.queueing + pause);
      if (turns.answers) pacer.note_answer(turns.latency);
      pause = pacer.pause_after(idle, turns.work);
      paused += pause;
      elapsed += idle + turns.work;
      pauses.longest = std::max(pauses.longest, pause);
    }
    pauses.last = pause;
    pauses.share_of_time = std::chrono::duration<double>(paused) / elapsed;
    return pauses;
  }

  Pacer pacer;
  Duration pause{};
};

TEST_F(PacerTest, ASaturatedLoopPausesForAThirdOfItsTimeAtMost) {
  const Pauses pauses = run({});
  EXPECT_NEAR(pauses.longest / 1us, 360, 1);
  EXPECT_GT(pauses.share_of_time, 0.3);
  EXPECT_LE(pauses.share_of_time, 0.34);
}

TEST_F(PacerTest, ATurnIsASmallPartOfTheTimeBetweenAClientsRequests) {
  EXPECT_EQ(run({.interval = 200us}).longest, 0us);
  EXPECT_NEAR(run({.interval = 280us}).longest / 1us, 30, 1);
}

TEST_F(PacerTest, ATurnIsHalfOfTheTimeThatRequestsTakeAtMost) {
  EXPECT_EQ(run({.latency = 100us}).longest, 0us);
  EXPECT_NEAR(run({.latency = 200us}).longest / 1us, 60, 3);
}

TEST_F(PacerTest, ALoopWithTimeToSpareOrWithLongTurnsNeverPauses) {
  EXPECT_EQ(run({.gap = 25us, .queueing = 150us}).longest, 0us);
  EXPECT_EQ(run({.work = 400us}).longest, 0us);
}

TEST_F(PacerTest, ABurstAtMediumLoadBringsNoPause) {
  run({.gap = 40us});
  EXPECT_EQ(run({.count = 100}).longest, 0us);
}

TEST_F(PacerTest, ATurnTakesAPartOfTheTimeThatRequestsQueueAtTheServers) {
  EXPECT_NEAR(run({.gap = 60us, .queueing = 250us, .answers = false}).last / 1us, 135, 10);
  EXPECT_NEAR(run({.work = 150us, .gap = 200us, .queueing = 1s, .answers = false}).longest / 1us,
              350, 1);
}

TEST_F(PacerTest, PausesEndWithTheQueueThoughTheyDelayRepliesThemselves) {
  ASSERT_GT(run({.work = 150us, .gap = 200us, .queueing = 1s, .answers = false}).last, 0us);
  run({.gap = 60us, .queueing = 150us, .answers = false, .count = 200});
  EXPECT_EQ(run({.gap = 60us, .queueing = 150us, .answers = false}).longest, 0us);
}

TEST_F(PacerTest, SlowServersBringNoPauseAfterAnAnswerOrToAQuietLoop) {
  EXPECT_EQ(run({.gap = 200us, .queueing = 1s, .answers = false}).longest, 0us);
  EXPECT_EQ(run({.gap = 60us, .queueing = 1s}).longest, 0us);
}

TEST_F(PacerTest, ASaturatedLoopWithSlowServersPausesAfterAnAnswerToo) {
  EXPECT_NEAR(run({.queueing = 1s}).longest / 1us, 460, 1);
}

TEST_F(PacerTest, OneSlowServerOfFourBringsNoPause) {
  for (int round = 0; round < 1000; ++round) {
    ASSERT_EQ(run({.gap = 60us, .queueing = 100ms, .answers = false, .count = 1}).longest, 0us);
    ASSERT_EQ(run({.gap = 60us, .queueing = 50us, .answers = false, .count = 3}).longest, 0us);
  }
}

TEST_F(PacerTest, ItCanBeTurnedOff) {
  pacer.set_enabled(false);
  EXPECT_EQ(run({}).longest, 0us);
  EXPECT_EQ(run({.queueing = 1s}).longest, 0us);
}

}  // namespace
}  // namespace keyway::io
