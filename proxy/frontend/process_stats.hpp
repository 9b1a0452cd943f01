#pragma once

#include <atomic>
#include <cstdint>

#include "proxy/frontend/client_stats.hpp"
#include "proxy/io/event_loop.hpp"

namespace keyway::frontend {

/// What all workers count together about the process and its clients. Any thread may use it.
struct ProcessStats {
  explicit ProcessStats(std::size_t workers) : threads(workers), by_scope(workers) {}

  io::TimePoint started = io::Clock::now();
  std::size_t threads;
  ClientStatsByScope by_scope;
  std::atomic<std::int64_t> clients{0};
  std::atomic<std::int64_t> accepted{0};
  std::atomic<std::int64_t> refused{0};
  std::atomic<std::int64_t> closed_for_memory{0};
  std::atomic<std::size_t> reserved_bytes{0};  ///< See MemoryLimiter::try_reserve.
  /// When any worker last had a request under way. Updated only while memory is full.
  std::atomic<io::TimePoint> last_active;
};

}  // namespace keyway::frontend
