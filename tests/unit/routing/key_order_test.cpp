// What keeps work apart and in order: gates, lanes and versions.

#include "proxy/routing/key_order.hpp"

#include <deque>
#include <vector>

#include <gmock/gmock.h>

#include "proxy/routing/state/shared_state.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

TEST(ModeLock, AdmitsOneKindOfWorkAndThenWhoeverWaited) {
  ModeLock mode_lock;
  EXPECT_TRUE(mode_lock.try_lock(LockMode::blind_write, true));
  EXPECT_TRUE(mode_lock.try_lock(LockMode::blind_write, true));
  EXPECT_FALSE(mode_lock.try_lock(conditional_on(1), true));
  EXPECT_FALSE(mode_lock.try_lock(LockMode::blind_write, true));
  mode_lock.unlock();
  mode_lock.unlock();
  EXPECT_FALSE(mode_lock.try_lock(LockMode::blind_write, true));
  EXPECT_TRUE(mode_lock.try_lock(conditional_on(1), true));
}

TEST(ModeLock, OnlyALoneHolderBecomesSole) {
  ModeLock mode_lock;
  for (int holder = 0; holder < 2; ++holder)
    EXPECT_TRUE(mode_lock.try_lock(conditional_on(1), false));
  EXPECT_FALSE(mode_lock.try_upgrade(exclusive_mode(0)));
  mode_lock.unlock();
  EXPECT_TRUE(mode_lock.try_upgrade(exclusive_mode(0)));
  EXPECT_FALSE(mode_lock.try_lock(exclusive_mode(0), false));
}

struct Step final : Operation {
  explicit Step(Verb verb) : asked{.verb = verb} { command = &asked; }
  void on_done() override {}
  Command asked;
};

TEST(KeyOrder, ReadsOverlapAndAWriteRunsAlone) {
  KeyOrder order;
  std::deque<Step> steps;
  std::vector<bool> started;
  for (const Verb verb : {Verb::get, Verb::get, Verb::set, Verb::get, Verb::get, Verb::incr}) {
    started.push_back(order.join(steps.emplace_back(verb)));
  }
  EXPECT_THAT(started, ElementsAre(true, true, false, false, false, false));

  const auto finish = [&](std::size_t index) {
    std::vector<Operation*> released;
    order.leave(steps[index], [&](Operation& next) { released.push_back(&next); });
    return released;
  };
  EXPECT_THAT(finish(1), IsEmpty());
  EXPECT_THAT(finish(0), ElementsAre(&steps[2]));
  EXPECT_THAT(finish(2), ElementsAre(&steps[3], &steps[4]));
  EXPECT_THAT(finish(3), IsEmpty());
  EXPECT_THAT(finish(4), ElementsAre(&steps[5]));
}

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
