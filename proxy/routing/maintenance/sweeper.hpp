#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "proxy/routing/fleet/job_claim.hpp"
#include "proxy/routing/maintenance/instance_detector.hpp"
#include "proxy/routing/maintenance/layout_registry.hpp"

namespace keyway::routing {

/// Removes what servers still hold under retired layouts, one server at a time. Until a server has
/// been swept, writes go on deleting there, so a sweep that is late or fails costs nothing else.
/// With `shared_journal`, one proxy sweeps a server for all, and only once no proxy uses another
/// layout. One router of a process runs the sweeper.
class Sweeper {
 public:
  /// Told once of each new reason why a server cannot be swept.
  using OnFailure =
      std::function<void(const PoolPlan&, const ServerPlan&, std::string_view reason)>;

  Sweeper(ThreadContext& context, const InstanceDetector& detector, MarkerWatcher& markers,
          const LayoutRegistry& registry, OnFailure on_failure)
      : context_(context),
        detector_(detector),
        registry_(registry),
        claim_(context, markers, &Marker::sweep_claim),
        on_failure_(std::move(on_failure)) {}

  /// To be called every `Maintenance::kTick`.
  void tick();

 private:
  /// `serial` belongs to the newest layout that is retired now.
  Task<> sweep(PoolId pool, std::shared_ptr<ServerState> state, std::uint32_t serial);
  Task<bool> remove_leftovers(PoolId pool, const std::shared_ptr<ServerState>& state);
  void report(const PoolPlan& plan, const ServerPlan& server, const std::string& reason) const;

  ThreadContext& context_;
  const InstanceDetector& detector_;
  const LayoutRegistry& registry_;
  JobClaim claim_;
  OnFailure on_failure_;
  bool busy_ = false;
};

}  // namespace keyway::routing
