#pragma once

#include <cstdint>
#include <memory>

#include "proxy/metrics/counters.hpp"
#include "proxy/routing/commons.hpp"
#include "proxy/routing/environment.hpp"
#include "proxy/routing/scheduler.hpp"
#include "proxy/routing/task.hpp"
#include "proxy/routing/view.hpp"

namespace keyway::routing {

/// What one thread's routing work has in common.
struct Runtime {
  Environment& environment;
  Commons& commons;
  metrics::ThreadCounters& counters;
  Ticket sole;
  Scheduler scheduler{environment};
  std::unique_ptr<View> view;
  std::size_t background_tasks = 0;

  [[nodiscard]] TimePoint now() const { return environment.now(); }
  [[nodiscard]] std::int64_t unix_time() const {
    return std::chrono::floor<std::chrono::seconds>(environment.wall_clock()).count();
  }
  std::uint64_t next_version() { return commons.versions.next(environment.wall_clock()); }

  /// Runs a task that nobody waits for.
  Detached spawn(Task<> task) {
    ++background_tasks;
    co_await task;
    --background_tasks;
  }
};

}  // namespace keyway::routing
