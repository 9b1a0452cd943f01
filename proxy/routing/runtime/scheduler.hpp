#pragma once

#include <coroutine>
#include <map>
#include <utility>

#include "proxy/buffer/queue.hpp"
#include "proxy/routing/runtime/environment.hpp"
#include "proxy/routing/state/mode_lock.hpp"

namespace keyway::routing {

class Scheduler;

/// A place inside a gate, given up on destruction. Empty if entry was refused.
class [[nodiscard]] Pass {
 public:
  Pass() = default;
  Pass(Scheduler& scheduler, Gate& gate) : scheduler_(&scheduler), gate_(&gate) {}
  Pass(Pass&& other) noexcept
      : scheduler_(other.scheduler_), gate_(std::exchange(other.gate_, nullptr)) {}
  ~Pass();

  explicit operator bool() const { return gate_ != nullptr; }
  [[nodiscard]] bool try_swap(Ticket ticket) const { return gate_->try_swap(ticket); }

 private:
  Scheduler* scheduler_ = nullptr;
  Gate* gate_ = nullptr;
};

/// Where one thread's coroutines wait for a time or for a gate.
class Scheduler {
 public:
  struct Sleep {
    Scheduler& scheduler;
    TimePoint until;

    [[nodiscard]] bool await_ready() const { return scheduler.hurried_; }
    void await_suspend(std::coroutine_handle<> sleeper) const;
    void await_resume() const {}
  };

  struct Entry {
    Scheduler& scheduler;
    Gate& gate;
    Ticket ticket;
    std::coroutine_handle<> waiter;
    Entry* next = nullptr;

    [[nodiscard]] bool await_ready() const { return gate.try_enter(ticket, true); }
    void await_suspend(std::coroutine_handle<> handle);
    Pass await_resume() const { return {scheduler, gate}; }
  };

  explicit Scheduler(Environment& environment) : environment_(environment) {}

  Sleep sleep_until(TimePoint until) { return {*this, until}; }
  Entry enter(Gate& gate, Ticket ticket) { return {*this, gate, ticket}; }
  Pass try_enter(Gate& gate, Ticket ticket) {
    return gate.try_enter(ticket, false) ? Pass(*this, gate) : Pass();
  }

  /// Resumes whoever need wait no longer.
  void poll();

  /// Ends every sleep from now on at once, for shutting down.
  void hurry();
  [[nodiscard]] bool hurried() const { return hurried_; }

 private:
  friend class Pass;

  Environment& environment_;
  std::multimap<TimePoint, std::coroutine_handle<>> sleepers_;
  buffer::Queue<Entry, &Entry::next> at_gates_;
  bool hurried_ = false;
};

inline Pass::~Pass() {
  if (gate_ == nullptr) return;
  gate_->leave();
  Environment& environment = scheduler_->environment_;
  if (!scheduler_->at_gates_.empty()) environment.poll_by(environment.now());
}

}  // namespace keyway::routing
