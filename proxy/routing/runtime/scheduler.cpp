#include "proxy/routing/runtime/scheduler.hpp"

namespace keyway::routing {
namespace {

// Another thread tells nobody when it leaves a gate. That keeps leaving cheap, and clashes are
// rare.
constexpr Duration kGateRetry = std::chrono::microseconds(200);

}  // namespace

void Scheduler::Sleep::await_suspend(std::coroutine_handle<> sleeper) const {
  scheduler.sleepers_.emplace(until, sleeper);
  scheduler.environment_.poll_by(until);
}

void Scheduler::Entry::await_suspend(std::coroutine_handle<> handle) {
  waiter = handle;
  scheduler.at_gates_.push(*this);
  scheduler.environment_.poll_by(scheduler.environment_.now() + kGateRetry);
}

void Scheduler::poll() {
  const TimePoint now = environment_.now();
  while (!sleepers_.empty() && (hurried_ || sleepers_.begin()->first <= now)) {
    sleepers_.extract(sleepers_.begin()).mapped().resume();
  }

  auto waiting = at_gates_.take_all();
  while (Entry* entry = waiting.pop()) {
    if (entry->await_ready()) {
      entry->waiter.resume();
    } else {
      at_gates_.push(*entry);
    }
  }

  if (!sleepers_.empty()) environment_.poll_by(sleepers_.begin()->first);
  if (!at_gates_.empty()) environment_.poll_by(now + kGateRetry);
}

void Scheduler::hurry() {
  hurried_ = true;
  environment_.poll_by(environment_.now());
}

}  // namespace keyway::routing
