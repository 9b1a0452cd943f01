#pragma once

#include <functional>
#include <string>

#include "proxy/routing/fleet/marker_watcher.hpp"

namespace keyway::routing {

/// Active health checking. Probes each server every `health.interval`, and gives the result to the
/// server's Health, which decides whether the server is up. A probe reads the server's marker, or
/// is a `version` in a pool that uses no markers. Connections that fail under traffic report to
/// Health by themselves.
class HealthChecker {
 public:
  using OnProbe = std::function<void(const ServerPlan& server, bool answered)>;
  using OnChange = std::function<void(const PoolPlan&, const ServerPlan&, const Health::Snapshot&)>;

  /// `on_change` is called when a server's HealthState changes, and `on_complaint`, which may be
  /// empty, when a server has a new complaint.
  HealthChecker(ThreadContext& context, MarkerWatcher& markers, OnProbe on_probe,
                OnChange on_change, OnChange on_complaint)
      : context_(context),
        markers_(markers),
        on_probe_(std::move(on_probe)),
        on_change_(std::move(on_change)),
        on_complaint_(std::move(on_complaint)) {}

  /// `member` belongs to the thread's current topology, here and below.
  void probe_if_due(PoolMember member);
  /// Applies what the passing of time changes: ends settling, sets or clears `may_lack_items`, and
  /// reports changes.
  void update(PoolMember member);
  void forget_dropped_servers() { probes_.forget_dropped_servers(); }

 private:
  struct ProbeState {
    TimePoint next_probe;
    bool in_flight = false;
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
  OnChange on_change_;
  OnChange on_complaint_;
  PerServer<ProbeState> probes_;
};

}  // namespace keyway::routing
