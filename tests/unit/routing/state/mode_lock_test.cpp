#include "proxy/routing/state/mode_lock.hpp"

#include <gtest/gtest.h>

namespace keyway::routing {
namespace {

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

TEST(ModeLock, OnlyALoneHolderBecomesExclusive) {
  ModeLock mode_lock;
  for (int holder = 0; holder < 2; ++holder)
    EXPECT_TRUE(mode_lock.try_lock(conditional_on(1), false));
  EXPECT_FALSE(mode_lock.try_upgrade(exclusive_mode_of(0)));
  mode_lock.unlock();
  EXPECT_TRUE(mode_lock.try_upgrade(exclusive_mode_of(0)));
  EXPECT_FALSE(mode_lock.try_lock(exclusive_mode_of(0), false));
}

}  // namespace
}  // namespace keyway::routing
