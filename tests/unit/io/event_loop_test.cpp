#include "proxy/io/event_loop.hpp"

#include <optional>
#include <string>
#include <thread>

#include <gtest/gtest.h>

namespace keyway::io {
namespace {

using namespace std::chrono_literals;

class Loop : public testing::Test {
 protected:
  std::function<void()> noting(char letter) {
    return [this, letter] { order += letter; };
  }

  EventLoop loop;
  std::string order;
};

TEST_F(Loop, DeferredJobsRunOnceInThisTurnAndYieldedOnesInTheNext) {
  Job deferred(noting('d'));
  Job yielded(noting('y'));
  Job first([&] {
    loop.yield(yielded);
    loop.defer(deferred);
    loop.defer(deferred);
  });
  loop.defer(first);
  loop.run_turn();
  EXPECT_EQ(order, "d");
  loop.run_turn();
  EXPECT_EQ(order, "dy");
}

TEST_F(Loop, TimersRunInOrderAndKeepTheSoonerOfTwoTimes) {
  Job a(noting('a'));
  Job b(noting('b'));
  const TimePoint start = Clock::now();
  loop.run_by(b, start + 1h);
  loop.run_by(b, start + 4ms);
  loop.run_by(a, start + 2ms);
  loop.run_by(a, start + 1h);
  while (a.timed() || b.timed()) loop.run_turn();
  EXPECT_EQ(order, "ab");
  EXPECT_GE(loop.now(), start + 4ms);
}

TEST_F(Loop, DestroyingAJobCancelsIt) {
  std::optional<Job> cancelled(std::in_place, noting('c'));
  Job kept(noting('k'));
  loop.defer(*cancelled);
  loop.run_by(*cancelled, loop.now());
  loop.run_by(kept, loop.now() + 1ms);
  cancelled.reset();
  while (kept.timed()) loop.run_turn();
  EXPECT_EQ(order, "k");
}

TEST_F(Loop, EveryPostFromAnotherThreadWakesIt) {
  constexpr int kPosts = 10'000;
  int ran = 0;
  const std::jthread other([&] {
    for (int n = 0; n < kPosts; ++n) loop.post([&ran, n] { EXPECT_EQ(ran++, n); });
  });
  while (ran < kPosts) loop.run_turn();
}

}  // namespace
}  // namespace keyway::io
