#pragma once

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "proxy/routing/fleet/layout_listing.hpp"
#include "proxy/routing/fleet/marker_watcher.hpp"
#include "proxy/routing/fleet/newcomers.hpp"
#include "proxy/routing/maintenance/shared_journal.hpp"

namespace keyway::routing {

/// Lists each pool's layout in its servers' markers, and tells the Planner of the other layouts
/// that they list. So a layout outlives the process that used it.
///
/// Proxies send no heartbeats. A proxy that finds another layout marks it as questioned, and any
/// proxy that uses that layout answers at its next probe. A layout that goes unanswered for its
/// whole warm-up is abandoned, and only then may it be swept. A fleet on one layout writes nothing.
///
/// Along with a new layout, the registry lists a suspected log for each server that may have missed
/// writes which no log has (fleet/newcomers.hpp). That gets the server flushed once for all.
///
/// One router of a process runs the registry.
class LayoutRegistry {
 public:
  /// Told now and then of a pool whose servers have another layout in use for longer than a
  /// rollout.
  using OnCoexistence = std::function<void(const PoolPlan&)>;

  LayoutRegistry(ThreadContext& context, MarkerWatcher& markers, SharedJournal& journal,
                 OnCoexistence on_coexistence)
      : context_(context),
        markers_(markers),
        journal_(journal),
        on_coexistence_(std::move(on_coexistence)) {}

  /// To be called every `Maintenance::kTick`, after that tick.
  void tick();

  /// No proxy is known to use another layout than this process's config names.
  [[nodiscard]] bool allows_sweep(const PoolPlan& pool) const;
  /// Some proxy has swept the server of all these layouts.
  [[nodiscard]] bool is_swept(const LocalServer& server,
                              const std::vector<LayoutId>& layouts) const;
  /// Notes in a server's marker that the server has been swept of these layouts.
  void mark_swept(Marker& marker, const std::vector<LayoutId>& layouts) const;

 private:
  /// What all of a pool's markers say of one layout.
  struct Sighting {
    std::string description;
    WallTime active_at{};  ///< When it was last registered, questioned or confirmed.
    WallTime ended_at{};
    TimePoint active_at_seen;  ///< When this process saw `active_at` change.
    bool is_questioned = false;
    bool is_swept = true;

    [[nodiscard]] bool has_ended() const { return ended_at > active_at; }
  };
  struct PoolRegistry {
    TimePoint since;  ///< When the latest `newcomers` came.
    WallTime wall_since{};
    std::set<ServerId> known_servers;
    std::vector<ServerId> newcomers;  ///< Until all have been probed.
    std::map<ServerId, NewcomerVerdict> verdicts;
    TimePoint judged_at;
    TimePoint alone_at;  ///< When no other layout was in use, or that was last reported.
    std::vector<OwnLayout> own;
    std::map<LayoutId, Sighting> others;
    std::vector<LayoutId> published;
  };

  void tick_pool(LocalPool& pool, PoolRegistry& registry, bool topology_is_new);
  void adopt_topology(LocalPool& pool, PoolRegistry& registry);
  [[nodiscard]] bool awaits_answer(const LocalPool& pool, const PoolRegistry& registry) const;
  void settle_returns(LocalPool& pool, PoolRegistry& registry);
  void survey(LocalPool& pool, PoolRegistry& registry);
  void publish(const PoolPlan& pool, PoolRegistry& registry) const;
  /// Returns whether a layout of this process is new to the marker.
  bool amend(Marker& marker, PoolMember member, const PoolRegistry& registry) const;
  void amend_other(Marker::Layout& layout, const config::Pool& pool,
                   const Sighting& sighting) const;
  Task<> reread(TopologyRef topology, PoolMember member);
  Task<> write(TopologyRef topology, PoolMember member, std::vector<ServerId> suspects);

  ThreadContext& context_;
  MarkerWatcher& markers_;
  SharedJournal& journal_;
  OnCoexistence on_coexistence_;
  std::weak_ptr<const Topology> seen_topology_;
  std::optional<std::weak_ptr<const Topology>> former_topology_;  ///< While it is in use.
  std::map<PoolId, PoolRegistry> pools_;
  PerServer<bool> is_writing_;
};

}  // namespace keyway::routing
