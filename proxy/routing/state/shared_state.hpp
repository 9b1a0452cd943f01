#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>
#include <string>

#include "proxy/protocol/message/counter_totals.hpp"
#include "proxy/routing/state/disputed_keys.hpp"
#include "proxy/routing/state/lagging_writes.hpp"
#include "proxy/routing/state/mode_lock.hpp"
#include "proxy/routing/state/pending_writes.hpp"
#include "proxy/routing/state/repair_limiter.hpp"
#include "proxy/routing/state/version_clock.hpp"
#include "proxy/routing/state/write_generations.hpp"

namespace keyway::routing {

/// What all the routers of a process share, whatever the config.
///
/// The ModeLocks are taken in this order: one manifest lock, the flush lock, then one key lock. No
/// command holds two key locks, and none waits for the flush lock while it holds a key lock. Reads
/// take no lock.
///
///   work                               flush lock   key lock
///   set, delete, touch, gat; a purge   -            blind_write, or bulk_write
///   the same, once answered early      copying      blind_write
///   conditional write, several copies  copying      conditional_on(primary), or exclusive
///   versioned update; read repair      copying      exclusive
///   passing on a delayed flush         copying      -
///   flush_all                          exclusive    -
struct SharedState {
  SharedState() : SharedState(RepairLimiter::kUsualSlots) {}
  /// Fewer slots let a simulation hold a thousand proxies.
  explicit SharedState(std::size_t repair_slots) : repairs(repair_slots) {}

  ModeLock& key_lock(std::uint64_t key_fingerprint) {
    return key_locks[key_fingerprint % key_locks.size()];
  }

  std::array<ModeLock, std::size_t{1} << 14> key_locks;
  /// For filters/chunking.hpp, which takes one of these before any other lock.
  std::array<ModeLock, std::size_t{1} << 12> manifest_locks;
  /// Keeps an item from being copied to a flushed server from a server that is not flushed yet.
  ModeLock flush_lock;
  VersionClock versions;
  RepairLimiter repairs;
  LaggingWrites lagging_writes;
  PendingWrites pending_writes;
  DisputedKeys disputed_keys;
  WriteGenerations generations;
  /// Random, and zero until first used. It picks the servers that hold this process's logs.
  std::atomic<std::uint64_t> holder_salt{0};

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
