#pragma once

#include <cstdint>
#include <memory>

#include "proxy/routing/fleet/marker_watcher.hpp"

namespace keyway::routing {

/// A claim is renewed this often. Another proxy takes the job over once it has seen no renewal for
/// `kMaxClaimSilence`. Each proxy goes by its own clock, so the clocks need not agree.
inline constexpr Duration kClaimRenewal = std::chrono::seconds(1);
inline constexpr Duration kMaxClaimSilence = std::chrono::seconds(3);

/// Lets one proxy at a time do one kind of long job on a server, through a Claim in the server's
/// marker. A process holds one such claim at a time.
class JobClaim {
 public:
  using Field = Marker::Claim Marker::*;

  JobClaim(ThreadContext& context, MarkerWatcher& markers, Field field)
      : context_(context), markers_(markers), field_(field) {}

  /// Nobody works on the server, by a marker that is news. To be asked on each tick.
  bool is_vacant(const LocalServer& server);
  /// After `is_vacant`. Fails if another proxy was quicker. The caller must hold the topology.
  Task<bool> take(PoolMember member);
  /// Renews the claim if that is due, and applies `progress` with it. To be called on each tick.
  void renew(const MarkerChange& progress = {});
  /// False once another proxy may have taken over, or the marker was lost.
  [[nodiscard]] bool is_held() const;
  /// Applies `result` as well, unless the claim was lost. Returns whether it has.
  /// With `lingers`, the other proxies wait out the claim's silence before they try the job.
  Task<bool> release(MarkerChange result, bool lingers = false);

 private:
  struct Sighting {
    Marker::Claim claim;
    TimePoint since;
  };

  Task<bool> change_if_held(MarkerChange change);
  Task<> send_renewal(MarkerChange progress);

  ThreadContext& context_;
  MarkerWatcher& markers_;
  Field field_;
  PerServer<Sighting> sightings_;

  PoolId pool_ = kByRoute;
  std::shared_ptr<ServerState> server_;
  std::uint64_t holder_ = 0;  ///< Zero unless this process has a claim.
  TimePoint renewed_at_;
  TimePoint next_renewal_;
};

}  // namespace keyway::routing
