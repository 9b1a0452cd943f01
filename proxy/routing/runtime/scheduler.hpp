#pragma once

#include <coroutine>
#include <map>
#include <utility>

#include "proxy/buffer/queue.hpp"
#include "proxy/routing/runtime/environment.hpp"
#include "proxy/routing/state/mode_lock.hpp"

namespace keyway::routing {

class Scheduler;

/// Holds a ModeLock, and unlocks it on destruction. Empty if `try_lock` was refused.
class [[nodiscard]] LockGuard {
 public:
  LockGuard() = default;
  LockGuard(Scheduler& scheduler, ModeLock& mode_lock)
      : scheduler_(&scheduler), lock_(&mode_lock) {}
  LockGuard(LockGuard&& other) noexcept
      : scheduler_(other.scheduler_), lock_(std::exchange(other.lock_, nullptr)) {}
  ~LockGuard();

  explicit operator bool() const { return lock_ != nullptr; }
  [[nodiscard]] bool try_upgrade(LockMode mode) const { return lock_->try_upgrade(mode); }

 private:
  Scheduler* scheduler_ = nullptr;
  ModeLock* lock_ = nullptr;
};

/// Where one thread's coroutines wait for a time or for a ModeLock.
class Scheduler {
 public:
  struct Sleep {
    Scheduler& scheduler;
    TimePoint until;

    [[nodiscard]] bool await_ready() const { return scheduler.stopping_; }
    void await_suspend(std::coroutine_handle<> sleeper) const;
    void await_resume() const {}
  };

  struct LockAwaiter {
    Scheduler& scheduler;
    ModeLock& mode_lock;
    LockMode mode;
    std::coroutine_handle<> waiter;
    LockAwaiter* next = nullptr;

    [[nodiscard]] bool await_ready() const { return mode_lock.try_lock(mode, true); }
    void await_suspend(std::coroutine_handle<> handle);
    LockGuard await_resume() const { return {scheduler, mode_lock}; }
  };

  explicit Scheduler(Environment& environment) : environment_(environment) {}

  Sleep sleep_until(TimePoint until) { return {*this, until}; }
  LockAwaiter lock(ModeLock& mode_lock, LockMode mode) { return {*this, mode_lock, mode}; }
  LockGuard try_lock(ModeLock& mode_lock, LockMode mode) {
    return mode_lock.try_lock(mode, false) ? LockGuard(*this, mode_lock) : LockGuard();
  }

  /// Resumes the coroutines that need wait no longer.
  void poll();

  /// Ends every sleep from now on at once, for shutting down.
  void cancel_sleeps();
  [[nodiscard]] bool is_stopping() const { return stopping_; }

 private:
  friend class LockGuard;

  Environment& environment_;
  std::multimap<TimePoint, std::coroutine_handle<>> sleepers_;
  buffer::Queue<LockAwaiter, &LockAwaiter::next> lock_waiters_;
  bool stopping_ = false;
};

inline LockGuard::~LockGuard() {
  if (lock_ == nullptr) return;
  lock_->unlock();
  Environment& environment = scheduler_->environment_;
  if (!scheduler_->lock_waiters_.empty()) environment.poll_by(environment.now());
}

}  // namespace keyway::routing
