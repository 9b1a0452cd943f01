#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <mutex>
#include <vector>

#include "proxy/metrics/counters.hpp"
#include "proxy/protocol/client/codec.hpp"
#include "proxy/protocol/message/stats.hpp"
#include "proxy/routing/topology/topology.hpp"

namespace keyway::frontend {

/// The counters of memcached's `stats` that tell what clients did. The servers' own counters would
/// count each copy, and Keyway's own reads, and would fall when a server dies.
class ClientStats {
 public:
  enum Name : std::uint8_t {
    cmd_set,
    cmd_flush,
    cmd_meta,
    get_hits,
    get_misses,
    delete_hits,
    delete_misses,
    incr_hits,
    incr_misses,
    decr_hits,
    decr_misses,
    cas_hits,
    cas_misses,
    cas_badval,
    touch_hits,
    touch_misses,
    store_too_large,
    store_no_memory,
    auth_cmds,
    auth_errors,
    bytes_read,
    bytes_written,
  };
  static constexpr std::size_t kNames = bytes_written + 1;

  /// One thread's counts.
  struct alignas(metrics::kCacheLine) Counters {
    void add(Name name, std::int64_t amount = 1) { values[name].add(amount); }
    /// Counts a request that is being answered, as memcached would.
    void count(const protocol::Request& request, const protocol::Reply& reply);

    std::array<metrics::Counter, kNames> values;

    // For twemproxy's stats port. `stats` neither shows these nor resets them.
    metrics::Counter connections;
    metrics::Counter connections_ended;  ///< By the client.
    metrics::Counter connections_failed;
    metrics::Counter server_errors;
  };

  explicit ClientStats(std::size_t threads) : threads_(threads) {}

  Counters& of_thread(std::size_t thread) { return threads_[thread]; }

  // Any thread may call these.
  [[nodiscard]] const std::vector<Counters>& threads() const { return threads_; }
  void write_to(protocol::FleetStats& stats) const;
  void reset();

 private:
  [[nodiscard]] std::int64_t total(std::size_t name) const;

  std::vector<Counters> threads_;
  mutable std::mutex mutex_;
  std::array<std::int64_t, kNames> at_reset_{};
};

/// One ClientStats for each scope, since a listener that is tied to a pool is a separate memcached
/// to its clients. Any thread may use it.
class ClientStatsByScope {
 public:
  explicit ClientStatsByScope(std::size_t threads) : threads_(threads) {}

  /// The reference stays valid.
  ClientStats& of(routing::PoolId scope) {
    const std::lock_guard lock(mutex_);
    return by_scope_.try_emplace(scope, threads_).first->second;
  }

  /// Null if the scope has had no client yet.
  [[nodiscard]] const ClientStats* find(routing::PoolId scope) const {
    const std::lock_guard lock(mutex_);
    const auto found = by_scope_.find(scope);
    return found == by_scope_.end() ? nullptr : &found->second;
  }

 private:
  std::size_t threads_;
  mutable std::mutex mutex_;
  std::map<routing::PoolId, ClientStats> by_scope_;
};

}  // namespace keyway::frontend
