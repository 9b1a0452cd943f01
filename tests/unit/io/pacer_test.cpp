#include "proxy/io/pacer.hpp"

#include <gtest/gtest.h>

namespace keyway::io {
namespace {

using namespace std::chrono_literals;
using Duration = Pacer::Duration;

struct Pauses {
  Duration longest{};
  double share_of_time = 0;
};

/// A loop whose turns all take `work`, and that would be idle for `gap` between them.
Pauses pauses_for(Duration work, Duration gap, Duration queueing) {
  Pacer pacer;
  Duration pause{};
  Duration paused{};
  Duration elapsed{};
  Pauses pauses;
  for (int turn = 0; turn < 10000; ++turn) {
    const Duration idle = std::max(gap, pause);
    pacer.note_queueing(queueing);
    pause = pacer.pause_after(idle, work);
    paused += pause;
    elapsed += idle + work;
    pauses.longest = std::max(pauses.longest, pause);
  }
  pauses.share_of_time = std::chrono::duration<double>(paused) / elapsed;
  return pauses;
}

TEST(Pacer, ABusyLoopPausesForAThirdOfItsTimeAtMost) {
  const Pauses pauses = pauses_for(40us, 0us, 1s);
  EXPECT_EQ(pauses.longest, 260us);
  EXPECT_GT(pauses.share_of_time, 0.3);
  EXPECT_LE(pauses.share_of_time, 1.0 / 3);
}

TEST(Pacer, APauseIsShorterThanTheQueueingAtServers) {
  EXPECT_NEAR(pauses_for(40us, 0us, 150us).longest / 1us, 60, 1);
  EXPECT_EQ(pauses_for(40us, 0us, 0us).longest, 0us);
}

TEST(Pacer, ALoopWithTimeToSpareOrWithLongTurnsNeverPauses) {
  EXPECT_EQ(pauses_for(40us, 20us, 1s).longest, 0us);
  EXPECT_EQ(pauses_for(300us, 0us, 1s).longest, 0us);
}

}  // namespace
}  // namespace keyway::io
