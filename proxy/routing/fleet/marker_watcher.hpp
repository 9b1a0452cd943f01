#pragma once

#include <cstdint>
#include <optional>

#include "proxy/routing/fleet/marker_access.hpp"
#include "proxy/routing/state/per_server.hpp"

namespace keyway::routing {

/// What the maintenance thread has last seen of each server's marker. Probes bring the markers in.
///
/// Work that one proxy does for all should start only on a marker that `is_news`. Proxies probe at
/// different moments, so the first one then has the work taken before the others look.
class MarkerWatcher {
 public:
  struct Seen {
    bool probed = false;
    bool answering = false;  ///< The last probe read the marker, or found that there is none.
    bool is_news = false;    ///< Read or changed between the previous tick and this one.
    TimePoint as_of;         ///< The marker was in this state at some time after this.
    std::optional<Marker> marker;

   private:
    friend class MarkerWatcher;
    bool has_news = false;
    std::uint64_t large_cas = 0;  ///< The marker's CAS value, if the marker is large.
    std::int64_t events = 0;      ///< Health::connection_events at that time.
  };

  explicit MarkerWatcher(ThreadContext& context) : context_(context) {}

  [[nodiscard]] static bool uses_markers(const PoolPlan& pool) {
    return pool.settings.shared_journal || pool.settings.refills();
  }

  /// To be called before anything else in each `Maintenance::kTick`.
  void begin_tick();
  const Seen& of(const LocalServer& server) { return seen_[server.plan->state]; }
  /// Null unless the server answers and has a marker.
  const Marker* marker_of(const LocalServer& server);

  /// Reads the marker, and returns the server's reply. `member` belongs to a topology that the
  /// caller holds, here and below.
  Task<Reply> probe(PoolMember member);
  /// As `update_marker`. Returns whether the marker now has the change.
  Task<bool> update(PoolMember member, MarkerChange change);

 private:
  void note(const LocalServer& server, MarkerRead read, std::int64_t events);

  ThreadContext& context_;
  PerServer<Seen> seen_;
};

}  // namespace keyway::routing
