#include "proxy/routing/runtime/scheduler.hpp"

namespace keyway::routing {
namespace {

// A thread that unlocks tells no other thread, so waiters poll. That keeps unlocking cheap, and
// contention is rare.
constexpr Duration kLockRetry = std::chrono::microseconds(200);

}  // namespace

void Scheduler::Sleep::await_suspend(std::coroutine_handle<> sleeper) const {
  scheduler.sleepers_.emplace(until, sleeper);
  scheduler.environment_.poll_by(until);
}

void Scheduler::LockAwaiter::await_suspend(std::coroutine_handle<> handle) {
  waiter = handle;
  scheduler.lock_waiters_.push(*this);
  scheduler.environment_.poll_by(scheduler.environment_.now() + kLockRetry);
}

void Scheduler::poll() {
  const TimePoint now = environment_.now();
  while (!sleepers_.empty() && (stopping_ || sleepers_.begin()->first <= now)) {
    sleepers_.extract(sleepers_.begin()).mapped().resume();
  }

  auto waiting = lock_waiters_.take_all();
  while (LockAwaiter* entry = waiting.pop()) {
    if (entry->await_ready()) {
      entry->waiter.resume();
    } else {
      lock_waiters_.push(*entry);
    }
  }

  if (!sleepers_.empty()) environment_.poll_by(sleepers_.begin()->first);
  if (!lock_waiters_.empty()) environment_.poll_by(now + kLockRetry);
}

void Scheduler::cancel_sleeps() {
  stopping_ = true;
  environment_.poll_by(environment_.now());
}

}  // namespace keyway::routing
