#pragma once

#include <functional>
#include <optional>
#include <string>

#include "proxy/routing/fleet/marker_watcher.hpp"

namespace keyway::routing {

/// Active health checking. Probes each server every `health.interval`, and gives the result to the
/// server's Health, which decides whether the server is up. A probe reads the server's marker, or
/// is a `version` in a pool that uses no markers. Connections that fail under traffic report to
/// Health by themselves.
///
/// When most of a pool's servers fail together, the cause is more likely the network or this proxy.
/// In such a *common outage* the checker probes five times as often. Once all those servers answer
/// again, they settle for a fifth of the time.
class HealthChecker {
 public:
  using OnProbe = std::function<void(const ServerPlan& server, bool answered)>;
  using OnChange = std::function<void(const PoolPlan&, const ServerPlan&, const Health::Snapshot&)>;

  /// All but `on_change` may be empty.
  struct Listeners {
    OnChange on_change;     ///< A server's HealthState has changed.
    OnChange on_complaint;  ///< A server has a new complaint.
    OnChange on_slowness;   ///< A server has become slow, or has recovered.
  };

  HealthChecker(ThreadContext& context, MarkerWatcher& markers, OnProbe on_probe,
                Listeners listeners)
      : context_(context),
        markers_(markers),
        on_probe_(std::move(on_probe)),
        listeners_(std::move(listeners)) {}

  /// `pool` belongs to the thread's current topology, as does `member` below.
  void follow_common_outage(LocalPool& pool);
  void probe_if_due(PoolMember member);
  /// Applies what the passing of time changes: ends settling, sets or clears `may_lack_items`, and
  /// reports changes.
  void update(PoolMember member);
  void forget_dropped_servers() { probes_.forget_dropped_servers(); }

 private:
  struct ProbeState {
    std::optional<TimePoint> last_probe;
    bool in_flight = false;
    bool has_failed = false;  ///< The last probe.
    std::optional<TimePoint> in_common_outage_since;
    /// In a common outage: since when all its servers have been back.
    std::optional<TimePoint> all_back_since;
    bool slowness_reported = false;
    std::uint64_t changes_reported = 0;
    std::string complaint_reported;
    std::uint32_t interruptions_seen = 0;
    TimePoint may_lack_items_until;
  };

  Task<> probe(TopologyRef topology, PoolMember member, ProbeState& state);
  void report_changes(PoolMember member, ProbeState& state);

  ThreadContext& context_;
  MarkerWatcher& markers_;
  OnProbe on_probe_;
  Listeners listeners_;
  PerServer<ProbeState> probes_;
};

}  // namespace keyway::routing
