#include "proxy/routing/runtime/timer_wheel.hpp"

#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

struct CountingTimer final : Timer {
  void on_time() override { ++fired; }
  int fired = 0;
};

using Timers = ScriptedRouter;

TEST_F(Timers, EachFiresOnceAndNoneEarlyHoweverFarOff) {
  std::array<CountingTimer, 300> timers;
  for (int delay = 299; delay >= 0; --delay) {
    context().timers.set(timers.at(delay), context().now() + delay * 1ms);
  }
  for (int elapsed = 0; elapsed < 299; ++elapsed) {
    advance(elapsed == 0 ? 0ms : 1ms);
    ASSERT_EQ(timers.at(elapsed + 1).fired, 0) << elapsed;
    ASSERT_EQ(timers.at(std::max(elapsed - 2, 0)).fired, 1) << elapsed;
  }
  advance(1h);
  EXPECT_TRUE(std::ranges::all_of(timers, [](const auto& timer) { return timer.fired == 1; }));
}

TEST_F(Timers, OneThatIsDestroyedLeavesTheOthersAlone) {
  CountingTimer kept;
  {
    CountingTimer cancelled;
    context().timers.set(cancelled, context().now() + 5ms);
    context().timers.set(kept, context().now() + 9ms);
  }
  advance(5ms);
  EXPECT_EQ(kept.fired, 0);
  advance(4ms);
  EXPECT_EQ(kept.fired, 1);
}

}  // namespace
}  // namespace keyway::routing
