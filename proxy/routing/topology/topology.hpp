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
#include "proxy/routing/format/manifest.hpp"
#include "proxy/routing/state/fleet_layouts.hpp"
#include "proxy/routing/state/mode_lock.hpp"
#include "proxy/routing/state/server_state.hpp"
#include "proxy/routing/state/stand_in_keys.hpp"

// A pool, a server and the whole each have one type for each lifetime:
//
//   as configured, immutable              config::Pool   config::Server   config::Config
//   planned for one config, immutable     PoolPlan       ServerPlan       Topology
//   across reloads, shared and mutable    PoolState      ServerState      SharedState
//   across reloads, the planner's own     PoolHistory
//   a plan with one thread's links        LocalPool      LocalServer      LocalTopology
//   as one command sees it                ReplicaSet     Replica
namespace keyway::routing {

/// Names a pool across reloads.
using PoolId = std::uint32_t;
/// Leaves the choice of pool to the routes.
inline constexpr PoolId kByRoute = 0;

/// What all threads know of one pool. The state outlasts reloads.
struct PoolState {
  explicit PoolState(std::shared_ptr<MemoryQuota> quota) : stand_in_keys(std::move(quota)) {}

  StandInKeys stand_in_keys;
  FleetLayouts fleet_layouts;
  /// True while a server of this pool may have lost items, or a resize is under way.
  std::atomic<bool> may_lack_items{false};
  std::atomic<std::uint32_t> layout_epoch{0};  ///< PoolPlan::layout_epoch of the newest plan.
  /// Nearly all replies of a typical server of this pool have lately come within this time.
  std::atomic<Duration> usual_reply_time{};
};

/// Another ServerPlan that leads to the same memcached: in another pool, or under another address.
struct Alias {
  std::shared_ptr<ServerState> state;
  /// An index into Topology::pools. Empty once the config has dropped the alias, whose journal
  /// still holds for the server.
  std::optional<std::size_t> pool;
  std::size_t server = 0;
};

/// One server of a PoolPlan.
struct ServerPlan {
  config::Server settings;
  std::shared_ptr<ServerState> state;
  ServerId id = 0;
  std::string marker_key;
  std::uint16_t cas_tag = 0;    ///< Part of each CAS token that the server issues.
  bool nearby = false;          ///< In the proxy's own zone.
  InstanceId instance = 0;      ///< ServerState::instance when the topology was made.
  std::vector<Alias> aliases;   ///< Usually none.
  bool only_stands_in = false;  ///< The server is there for the pool's `stand_in_pool` alone.
};

/// A layout other than the current layout, under which servers may still hold copies. Writes keep
/// those copies from going stale, so no later layout can bring an old value back.
struct OtherLayout {
  /// In `server_indexes`, a server that has left the pool, or that this process's config never
  /// named. That server is purged or flushed if it returns.
  static constexpr std::size_t kDeparted = std::numeric_limits<std::size_t>::max();

  /// Null for merged retired layouts, which may have put any key on any of their servers.
  std::shared_ptr<const hashing::Placement> placement;
  /// For each of the layout's servers, an index into PoolPlan::servers.
  std::vector<std::size_t> server_indexes;

  [[nodiscard]] bool places(std::string_view key, std::size_t server) const;
};

/// A layout that is in its warm-up, or that a `transition` names. A transition may also name a
/// future layout.
struct SecondaryLayout : OtherLayout {
  bool used_by_reads = true;       ///< Reads fall back to this layout.
  std::optional<TimePoint> until;  ///< The end of the warm-up.
};

/// A layout whose warm-up is over. It stays until its servers have been swept.
struct RetiredLayout : OtherLayout {
  std::uint32_t serial = 0;   ///< Rises with each layout that the pool retires.
  std::vector<LayoutId> ids;  ///< Several in a merger.
};

/// By thread.
using ShadowCounters = std::vector<metrics::ShadowCounters>;

/// One pool of a Topology: its servers, and the layouts under which they may hold keys.
struct PoolPlan {
  PoolId id = kByRoute;
  config::Pool settings;  ///< For servers and placement, go by the fields below.
  std::shared_ptr<const hashing::Placement> placement;
  /// The servers of `placement` in its order, then any that only secondary layouts have, then those
  /// of the stand-in pool.
  std::vector<ServerPlan> servers;
  std::vector<SecondaryLayout> secondary_layouts;
  std::vector<RetiredLayout> retired;
  std::optional<OtherLayout> stand_in_layout;  ///< Of the `stand_in_pool`.
  std::shared_ptr<PoolState> state;
  std::shared_ptr<ShadowCounters> shadow_counters;  ///< Null without a `shadow`.
  std::uint32_t layout_epoch = 0;                   ///< How often the pool's layout has changed.
  bool has_own_listener = false;
  bool serves_clients = true;  ///< False for a pool that is only a shadow or a stand-in pool.
  /// The pool is new to this process, and its commands wait until the markers have been read.
  bool awaits_fleet = false;

  /// How many of `servers` the current layout has.
  [[nodiscard]] std::size_t current_servers() const { return placement->members().size(); }
  /// The server with this index owns `key` under the current layout or a secondary layout.
  [[nodiscard]] bool places(std::string_view key, std::size_t server) const;
  /// The one server of the stand-in pool that may hold `key`, if there is such a pool.
  [[nodiscard]] std::optional<std::size_t> stand_in_for(std::string_view key) const {
    if (!stand_in_layout) return std::nullopt;
    return stand_in_layout->server_indexes[stand_in_layout->placement->first_owner(key)];
  }
  /// Proxies read what other proxies have stored on a stand-in. See stand_in_guard.hpp.
  [[nodiscard]] bool shares_stand_ins() const { return stand_in_layout && settings.shared_journal; }
  /// The current layouts of both pools have the same server names and rules.
  [[nodiscard]] bool places_like(const PoolPlan& other) const;
  /// An earlier server of this pool that is the same memcached, or null.
  [[nodiscard]] const ServerPlan* first_alias_of(std::size_t server) const;
  /// While threads change layout, each thread would delete the copy that another has just written.
  /// So work under one layout epoch never shares a key lock with work under the next.
  [[nodiscard]] LockMode lock_mode(LockMode kind) const {
    return layout_epoch % 2 == 0 ? kind : in_odd_epoch(kind);
  }
  [[nodiscard]] bool versioned() const {
    return settings.consistency == config::Consistency::versioned;
  }
  /// A chunk is written only once, and so needs no version.
  [[nodiscard]] bool has_versions_for(std::string_view key) const {
    return versioned() && !is_chunk_key(key);
  }
};

/// A config made ready for routing. Immutable, so threads share one.
struct Topology {
  std::vector<PoolPlan> pools;
  std::vector<config::Route> routes;
  std::optional<config::RoutingPrefixes> routing_prefixes;
  bool has_routed_listener = false;
  bool allow_flush = true;
  std::uint32_t repair_rate = 1;
  std::uint32_t server_queue = 0;
  std::size_t journal_limit = 0;
  std::size_t max_value = 0;
  std::size_t memory_limit = 0;
  std::size_t workers = 1;  ///< The threads that serve clients.

  /// An index into `pools`. Empty if `id` names a pool that is gone, or if no route matches.
  [[nodiscard, gnu::always_inline]] std::optional<std::size_t> pool_for(
      PoolId id, std::string_view key) const {
    if (id == kByRoute) return config::routed_pool(routes, key);
    for (std::size_t index = 0; index < pools.size(); ++index) {
      if (pools[index].id == id) return index;
    }
    return std::nullopt;
  }
  /// Some client's command on `key` would go to `pool`, which is one of `pools`, perhaps as shadow
  /// traffic.
  [[nodiscard]] bool leads_to(const PoolPlan& pool, std::string_view key) const;
  /// Clients may read `key` from `alias`: as from an owner, a former owner or a stand-in.
  [[nodiscard]] bool keeps(const Alias& alias, std::string_view key) const;
  /// The pool whose settings say how to connect to `server`, which is one of `pool`'s.
  [[nodiscard]] const config::Pool& settings_for(const PoolPlan& pool,
                                                 const ServerPlan& server) const {
    return server.only_stands_in ? pools[*pool.settings.stand_in_pool].settings : pool.settings;
  }
  /// No alias has been found or lost since the topology was made.
  [[nodiscard]] bool has_current_aliases() const;
  /// Some route names the pool with this index, under any routing prefix.
  [[nodiscard]] bool is_routed(std::size_t pool) const;
};

}  // namespace keyway::routing
