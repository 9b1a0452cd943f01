#pragma once

#include <cstdint>
#include <memory>

#include "proxy/metrics/counters.hpp"
#include "proxy/routing/base/task.hpp"
#include "proxy/routing/runtime/environment.hpp"
#include "proxy/routing/runtime/hedge_budget.hpp"
#include "proxy/routing/runtime/local_topology.hpp"
#include "proxy/routing/runtime/scheduler.hpp"
#include "proxy/routing/runtime/timer_wheel.hpp"
#include "proxy/routing/runtime/value_limiter.hpp"
#include "proxy/routing/state/shared_state.hpp"

namespace keyway::routing {

/// What all routing work on one thread shares.
struct ThreadContext {
  static constexpr std::size_t kMaxBackgroundTasks = 32768;

  Environment& environment;
  SharedState& shared;
  metrics::ThreadCounters& counters;
  std::size_t thread;
  LockMode exclusive_mode = exclusive_mode_of(thread);
  Scheduler scheduler{environment};
  TimerWheel timers{environment};
  HedgeBudget hedge_budget;
  ValueLimiter rewrites;  ///< For the items that commands and repairs are copying or rewriting.
  std::unique_ptr<LocalTopology> topology;
  std::size_t background_tasks = 0;

  [[nodiscard]] TimePoint now() const { return environment.now(); }
  [[nodiscard]] std::int64_t unix_time() const {
    return std::chrono::floor<std::chrono::seconds>(environment.wall_clock()).count();
  }
  [[nodiscard]] WallTime wall_time() const {
    return std::chrono::floor<WallTime>(environment.wall_clock());
  }
  [[nodiscard]] bool is_memory_full() const {
    return buffer::bytes_held() > topology->global().memory_limit;
  }
  /// Random, and never zero.
  [[nodiscard]] std::uint64_t new_id() const { return environment.random() | 1; }
  /// A pause before another try, so that those who clashed do not clash again.
  Scheduler::Sleep back_off(int attempt) {
    constexpr Duration kStep = std::chrono::microseconds(200);
    return scheduler.sleep_until(now() +
                                 Duration(environment.random() % (attempt * kStep).count()));
  }
  std::uint64_t next_version() { return shared.versions.next(environment.wall_clock()); }
  void count_checked_copy(const LocalServer& server, bool missing) const {
    metrics::ServerCounters& counts = server.state->counters[thread];
    counts.copies_checked.add();
    if (missing) counts.copies_missing.add();
  }

  /// Runs a task that nobody waits for.
  Detached spawn(Task<> task) {
    ++background_tasks;
    co_await task;
    --background_tasks;
  }
};

}  // namespace keyway::routing
