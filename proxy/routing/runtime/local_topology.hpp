#pragma once

#include <memory>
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

  /// The server is up, and whatever it holds under `key` is current.
  [[nodiscard]] bool serves(std::string_view key) const {
    return state->health.state() == HealthState::up && !is_covered(key);
  }
  /// A journal says that the server may hold an old value of `key`.
  [[nodiscard]] bool is_covered(std::string_view key) const {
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

/// A PoolPlan, with this thread's links to its servers.
struct LocalPool {
  const PoolPlan* plan;
  std::vector<LocalServer> servers;  ///< In the order of PoolPlan::servers.
  bool prefers_nearby = false;
  bool miss_is_final = false;  ///< No read goes on to another server after a miss.
  bool checks_copies = false;  ///< A hit on one owner is followed by a check of the other owners.

  /// The owner that a read asks first.
  LocalServer& first_choice(const Command& command);
  /// Null if the pool has no such server.
  LocalServer* find(ServerId id);
  [[nodiscard]] std::size_t index_of(const LocalServer& server) const {
    return &server - servers.data();
  }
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

  LocalPool* pool_for(PoolId id, std::string_view key) {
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
