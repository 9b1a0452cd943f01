#include "proxy/routing/state/version_clock.hpp"

#include <gtest/gtest.h>

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

TEST(VersionClock, StaysPastWhatItHasSeenUnlessThatIsOverAnHourAhead) {
  VersionClock clock;
  EXPECT_EQ(clock.next(100ns), 100U);
  EXPECT_EQ(clock.next(50ns), 101U);
  clock.observe(500, 100ns);
  clock.observe(Duration(2h).count(), 100ns);
  EXPECT_EQ(clock.next(100ns), 501U);
}

}  // namespace
}  // namespace keyway::routing
