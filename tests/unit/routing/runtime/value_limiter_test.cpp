#include "proxy/routing/runtime/value_limiter.hpp"

#include <gtest/gtest.h>

#include "proxy/routing/base/task.hpp"

namespace keyway::routing {
namespace {

TEST(ValueLimiter, WaitersThatGiveTheirRoomStraightBackAreWokenInTurn) {
  ValueLimiter limiter;
  int served = 0;
  const auto wait = [](ValueLimiter& shared, int& count) -> Detached {
    ValueLimiter::Room room(shared, 1, 1);
    co_await room;
    ++count;
  };
  {
    ValueLimiter::Room first(limiter, 1, 1);
    ASSERT_TRUE(first.await_ready());
    // So many that the stack would overflow if each woke the next.
    for (int waiter = 0; waiter < 200'000; ++waiter) wait(limiter, served);
    EXPECT_EQ(served, 0);
  }
  EXPECT_EQ(served, 200'000);
}

TEST(ValueLimiter, RoomThatWasNeverTakenIsNotGivenBack) {
  ValueLimiter limiter;
  ValueLimiter::Room first(limiter, 2, 3);
  EXPECT_TRUE(first.try_take());
  EXPECT_FALSE(ValueLimiter::Room(limiter, 2, 3).try_take());
  EXPECT_FALSE(ValueLimiter::Room(limiter, 2, 3).try_take());
  EXPECT_TRUE(ValueLimiter::Room(limiter, 1, 3).try_take());
}

}  // namespace
}  // namespace keyway::routing
