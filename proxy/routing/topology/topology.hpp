#pragma once

#include <atomic>
#include <cstdint>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/model/config.hpp"
#include "hashing/placement.hpp"
#include "proxy/routing/state/mode_lock.hpp"
#include "proxy/routing/state/server_state.hpp"
#include "proxy/routing/state/stand_in_keys.hpp"

namespace keyway::routing {

/// Names a pool across reloads.
using PoolId = std::uint32_t;
/// Leaves the choice of pool to the routes.
inline constexpr PoolId kByRoute = 0;

/// What all threads know of one pool. It outlasts reloads.
struct PoolState {
  explicit PoolState(std::shared_ptr<MemoryQuota> quota) : stand_in_keys(std::move(quota)) {}

  StandInKeys stand_in_keys;
  std::atomic<bool> may_lack_items{false};     ///< One of its servers is, or keys are on the move.
  std::atomic<std::uint32_t> layout_epoch{0};  ///< That of its newest plan.
};

/// Another member that leads to the same memcached: in another pool, or under another address.
struct Alias {
  std::shared_ptr<ServerState> state;
  /// An index into Topology::pools. Empty once the config has dropped the member, whose journal
  /// still holds for the server.
  std::optional<std::size_t> pool;
  std::size_t server = 0;
};

struct ServerPlan {
  config::Server settings;
  std::shared_ptr<ServerState> state;
  std::uint16_t tag = 0;       ///< Marks the CAS tokens that it issues.
  bool nearby = false;         ///< In the proxy's own zone.
  InstanceId instance = 0;     ///< As its state had it when the topology was made.
  std::vector<Alias> aliases;  ///< Usually none.
};

/// A placement other than the current one, under which servers may still hold copies. Writes keep
/// those from going stale, so no later layout can bring an old value back.
struct OtherLayout {
  /// Null for a merger of retired layouts, which may have put any key on any of `servers`.
  std::shared_ptr<const hashing::Placement> placement;
  std::vector<std::size_t>
      server_indexes;  ///< For each of its servers, an index into PoolPlan::members.

  [[nodiscard]] bool places(std::string_view key, std::size_t server) const;
};

/// One that is in its warm-up, or is a `transition`.
struct SecondaryLayout : OtherLayout {
  bool consulted = true;           ///< Reads fall back to it.
  std::optional<TimePoint> until;  ///< The end of its warm-up.
};

/// One whose warm-up is over. It stays until its servers have been swept.
struct RetiredLayout : OtherLayout {
  /// Among `servers`, a server that has left the pool. It is flushed if it returns.
  static constexpr std::size_t kDeparted = std::numeric_limits<std::size_t>::max();

  std::uint32_t serial = 0;  ///< Rises with each that the pool retires.
};

struct PoolPlan {
  PoolId id = kByRoute;
  config::Pool settings;  ///< For servers and placement, go by the fields below.
  std::shared_ptr<const hashing::Placement> placement;
  /// Those of `placement` in its order, then any that only former layouts have.
  std::vector<ServerPlan> servers;
  std::vector<SecondaryLayout> secondary_layouts;
  std::vector<RetiredLayout> retired;
  std::shared_ptr<PoolState> state;
  std::uint32_t layout_epoch = 0;  ///< How often the pool's layout has changed.
  bool has_own_listener = false;

  /// The member owns `key` under the current layout or a former one.
  [[nodiscard]] bool places(std::string_view key, std::size_t server) const;
  /// Its present layout has the same servers' names and rules as `other`'s.
  [[nodiscard]] bool places_like(const PoolPlan& other) const;
  /// An earlier member that is the same memcached, or null.
  [[nodiscard]] const ServerPlan* first_alias_of(std::size_t server) const;
  /// While threads change layout, each would delete the copy that the other has just written. So
  /// work under one layout shares no gate with work under the next.
  [[nodiscard]] LockMode lock_mode(LockMode kind) const {
    return layout_epoch % 2 == 0 ? kind : in_odd_epoch(kind);
  }
  [[nodiscard]] bool versioned() const {
    return settings.consistency == config::Consistency::versioned;
  }
};

/// A config made ready for routing. Immutable, so threads share one.
struct Topology {
  std::vector<PoolPlan> pools;
  std::vector<config::Route> routes;
  bool has_routed_listener = false;
  bool allow_flush = true;
  std::uint32_t repair_rate = 1;
  std::uint32_t server_queue = 0;

  /// An index into `pools`. Empty if `id` names a pool that is gone, or if no route matches.
  [[nodiscard]] std::optional<std::size_t> pool_for(PoolId id, std::string_view key) const {
    if (id == kByRoute) {
      for (const config::Route& route : routes) {
        if (key.starts_with(route.prefix)) return route.pool;
      }
    }
    for (std::size_t index = 0; index < pools.size(); ++index) {
      if (pools[index].id == id) return index;
    }
    return std::nullopt;
  }
  /// Some client's command on `key` would go to `pool`, which is one of `pools`.
  [[nodiscard]] bool leads_to(const PoolPlan& pool, std::string_view key) const;
  /// Clients may read `key` from `alias`: as from an owner, a former owner or a stand-in.
  [[nodiscard]] bool keeps(const Alias& alias, std::string_view key) const;
  /// No alias has been found or lost since the topology was made.
  [[nodiscard]] bool has_current_aliases() const;
};

}  // namespace keyway::routing
