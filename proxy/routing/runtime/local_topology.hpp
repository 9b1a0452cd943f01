#pragma once

#include <algorithm>
#include <bitset>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include <boost/smart_ptr/intrusive_ptr.hpp>

#include "proxy/routing/runtime/environment.hpp"
#include "proxy/routing/topology/topology.hpp"

// "Local" means thread-local, as in Envoy's ThreadLocalCluster. It says nothing of the network.
namespace keyway::routing {

/// A ServerPlan, with this thread's link to the server.
struct LocalServer {
  const ServerPlan* plan;
  ServerState* state;
  std::shared_ptr<ServerLink> link;
  const Topology* topology;
  std::uint32_t copy_checks = 0;  ///< How many of this thread's checks are under way.
  /// How many of this thread's reads are under way, and have become late or have stalled. A
  /// stalled read counts as late too. See LocalPool::late_after.
  std::uint32_t late_reads = 0;
  std::uint32_t stalled_reads = 0;
  TimePoint suspect_until;  ///< A read has lately stalled here, or been late on a slow server.

  /// Reads should ask another owner first.
  [[nodiscard]] bool is_slow() const { return late_reads > 0 || state->health.is_slow(); }
  /// No reply is to be expected soon. A server with a record gets no benefit of the doubt.
  [[nodiscard]] bool is_stalled(TimePoint now) const {
    return stalled_reads > 0 || (now < suspect_until && is_slow());
  }
  /// Reads prefer the owners with the lowest rank.
  [[nodiscard]] int read_rank() const { return (is_slow() ? 2 : 0) + (plan->nearby ? 0 : 1); }

  /// The server is up, and whatever it holds under `key` is current.
  [[nodiscard, gnu::always_inline]] bool serves(std::string_view key) const {
    return state->health.state() == HealthState::up && !is_covered(key);
  }
  /// A journal says that the server may hold an old value of `key`.
  [[nodiscard, gnu::always_inline]] bool is_covered(std::string_view key) const {
    return state->journal.covers(key) || (!plan->aliases.empty() && is_covered_for_alias(key));
  }
  /// The server can be sent meta commands, or their binary equivalents.
  [[nodiscard]] bool knows_meta() const {
    return state->release.load() >= protocol::kReleaseWithStableMeta;
  }
  /// The server's own journal first, and then its aliases' journals.
  [[nodiscard]] std::vector<Journal*> journals() const;

 private:
  [[nodiscard]] bool is_covered_for_alias(std::string_view key) const;
};

/// Some of a key's owners, by their places in placement order.
using OwnerSet = std::bitset<hashing::kMaxReplicas>;

/// A PoolPlan, with this thread's links to its servers.
struct LocalPool {
  const PoolPlan* plan;
  std::vector<LocalServer> servers;  ///< In the order of PoolPlan::servers.
  bool replicated = false;
  bool prefers_nearby = false;
  bool miss_is_final = false;  ///< No read goes on to another server after a miss.
  bool checks_copies = false;  ///< A hit on one owner is followed by a check of the other owners.
  bool hedges = false;
  bool answers_writes_early = false;
  bool watches_writes = false;  ///< See WriteWatch.
  bool has_filters = false;
  bool has_shadow = false;

  /// The owner that a read asks first. Among owners of equal rank, the choice is the first, or
  /// else depends on `spread`. Null if the read has to look further for a server that serves the
  /// key.
  [[gnu::always_inline]] LocalServer* first_choice(std::string_view key, std::uint64_t fingerprint,
                                                   std::optional<std::uint32_t> spread) {
    if (!prefers_nearby && !spread) {
      LocalServer& first = servers[plan->placement->first_owner(key, fingerprint)];
      if (!first.is_slow()) return first.serves(key) ? &first : nullptr;
    }
    return best_owner(key, spread.value_or(0));
  }
  /// Adds `asked` to the owners that have `missed`, and gives the owner to ask next, or null if all
  /// have missed. Empty if an owner that is left is slow, or does not serve the key.
  std::optional<LocalServer*> choice_after_miss(std::string_view key, const LocalServer& asked,
                                                OwnerSet& missed);
  [[nodiscard]] LockMode blind_write_mode(bool is_bulk) const {
    // A write that waited for the lock would wait for the owners that lag.
    const bool keeps_apart = is_bulk && replicated && !answers_writes_early;
    return plan->lock_mode(keeps_apart ? LockMode::bulk_write : LockMode::blind_write);
  }
  /// A read without a reply is *late* after this time, and may be hedged.
  [[nodiscard]] Duration late_after() const {
    return plan->settings.hedge.after
               ? *plan->settings.hedge.after
               : std::max(kMinLateAfter, plan->state->usual_reply_time.load());
  }
  /// A read has *stalled* after this time, which no hiccup of a healthy server should explain.
  [[nodiscard]] Duration stalled_after() const {
    return std::max({kMinStalledAfter, 2 * plan->state->usual_reply_time.load(), late_after()});
  }
  /// Null if the pool has no such server.
  LocalServer* find(ServerId id);
  [[nodiscard]] std::size_t index_of(const LocalServer& server) const {
    return &server - servers.data();
  }
  LocalServer* best_owner(std::string_view key, std::uint32_t spread);

  // Any machine's scheduler holds a process up for some milliseconds now and then.
  static constexpr Duration kMinLateAfter = std::chrono::milliseconds(5);
  static constexpr Duration kMinStalledAfter = std::chrono::milliseconds(25);
};

/// A server together with the pool that lists it.
struct PoolMember {
  LocalPool* pool = nullptr;
  LocalServer* server = nullptr;

  explicit operator bool() const { return server != nullptr; }
};

/// A Topology with this thread's links. A request holds a TopologyRef to the LocalTopology that it
/// began with.
class LocalTopology {
 public:
  LocalTopology(std::shared_ptr<const Topology> topology, Environment& environment);

  /// The Topology that all threads share.
  [[nodiscard]] const Topology& global() const { return *global_; }
  [[nodiscard]] const std::shared_ptr<const Topology>& global_ptr() const { return global_; }
  [[nodiscard]] std::vector<LocalPool>& pools() { return pools_; }
  [[nodiscard]] bool is_referenced() const { return references_ > 0; }

  [[gnu::always_inline]] LocalPool* pool_for(PoolId id, std::string_view key) {
    const auto index = global_->pool_for(id, key);
    return index ? &pools_[*index] : nullptr;
  }
  /// The pool with the id `scope`, or for `kByRoute` all the pools that the routes name.
  std::vector<LocalPool*> pools_in(PoolId scope);
  /// Empty if the server is no longer in the pool.
  PoolMember find(PoolId pool, const ServerState* server);
  PoolMember find(PoolId pool, ServerId server);

 private:
  // The last reference does not free the topology, as that would destroy links while they deliver
  // replies. Router::poll frees it.
  friend void intrusive_ptr_add_ref(LocalTopology* topology) { ++topology->references_; }
  friend void intrusive_ptr_release(LocalTopology* topology) { --topology->references_; }

  std::shared_ptr<const Topology> global_;
  std::vector<LocalPool> pools_;
  std::size_t references_ = 0;
};

using TopologyRef = boost::intrusive_ptr<LocalTopology>;

}  // namespace keyway::routing
