#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "proxy/protocol/message/counter_totals.hpp"
#include "proxy/routing/base/time.hpp"
#include "proxy/routing/state/mode_lock.hpp"

namespace keyway::routing {

/// A hybrid logical clock: nanoseconds of wall time, but always past every version it has seen.
class VersionClock {
 public:
  std::uint64_t next(Duration wall_clock);
  void observe(std::uint64_t version, Duration wall_clock);

 private:
  std::atomic<std::uint64_t> last_{0};
};

/// Spaces background repairs out, and keeps one from being asked for twice.
class RepairLimiter {
 public:
  /// When the next repair may start. Empty if that is too far off to wait for.
  std::optional<TimePoint> reserve(TimePoint now, std::uint32_t per_second);

  /// False if `fingerprint` is marked already. A mark may be pushed out by another.
  bool try_add(std::uint64_t fingerprint);
  void remove(std::uint64_t fingerprint);

 private:
  std::atomic<TimePoint> next_start_{};
  std::array<std::atomic<std::uint32_t>, std::size_t{1} << 18> requested_{};
};

/// What all the routers of a process share, whatever the config. Only `stats` takes a lock.
struct SharedState {
  ModeLock& key_lock(std::uint64_t key_fingerprint) {
    return key_locks[key_fingerprint % key_locks.size()];
  }

  std::array<ModeLock, std::size_t{1} << 14> key_locks;
  /// Keeps an item from being copied to a flushed server from one that is not flushed yet. Enter
  /// it before a key's gate.
  ModeLock flush_lock;
  VersionClock versions;
  RepairLimiter repairs;

  /// For one group of `stats`, as asked of the pool with this id or of the routes.
  protocol::CounterTotals& counter_totals(std::uint32_t scope, std::string_view group) {
    const std::lock_guard lock(totals_mutex_);
    return totals_[{scope, std::string(group)}];
  }

 private:
  std::mutex totals_mutex_;
  std::map<std::pair<std::uint32_t, std::string>, protocol::CounterTotals> totals_;
};

}  // namespace keyway::routing
