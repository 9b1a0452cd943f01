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

/// A loop whose turns all take `work`, and that would be idle for `gap` between them. Each of its
/// clients asks once in every `interval`.
Pauses pauses_for(Duration work, Duration gap, Duration interval, bool enabled = true) {
  Pacer pacer;
  pacer.set_enabled(enabled);
  Duration pause{};
  Duration paused{};
  Duration elapsed{};
  Pauses pauses;
  for (int turn = 0; turn < 10000; ++turn) {
    const Duration idle = std::max(gap, pause);
    pacer.note_interval(interval);
    pause = pacer.pause_after(idle, work);
    paused += pause;
    elapsed += idle + work;
    pauses.longest = std::max(pauses.longest, pause);
  }
  pauses.share_of_time = std::chrono::duration<double>(paused) / elapsed;
  return pauses;
}

TEST(Pacer, ABusyLoopPausesForHalfOfItsTimeAtMost) {
  const Pauses pauses = pauses_for(40us, 0us, 1s);
  EXPECT_NEAR(pauses.longest / 1us, 210, 1);
  EXPECT_GT(pauses.share_of_time, 0.45);
  EXPECT_LE(pauses.share_of_time, 0.5);
}

TEST(Pacer, ATurnIsASmallPartOfTheTimeBetweenAClientsRequests) {
  EXPECT_NEAR(pauses_for(40us, 0us, 700us).longest / 1us, 60, 1);
  EXPECT_EQ(pauses_for(40us, 0us, 300us).longest, 0us);
}

TEST(Pacer, ALoopWithTimeToSpareOrWithLongTurnsNeverPauses) {
  EXPECT_EQ(pauses_for(40us, 40us, 1s).longest, 0us);
  EXPECT_EQ(pauses_for(250us, 0us, 1s).longest, 0us);
}

TEST(Pacer, ItCanBeTurnedOff) { EXPECT_EQ(pauses_for(40us, 0us, 1s, false).longest, 0us); }

}  // namespace
}  // namespace keyway::io
