#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/routing/fleet/job_claim.hpp"
#include "proxy/routing/maintenance/key_restoration.hpp"

namespace keyway::routing {

/// Restores a server that has come back empty from the other copies of its keys.
///
/// A server that has lost its marker has lost its items, so a new marker asks for a refill. The
/// proxy that claims the job lists each other server's keys, and gives a read repair to those that
/// the empty server owns. The marker has the progress, so every proxy can show it, and a proxy that
/// takes over passes over the servers that are done.
///
/// A purge also leaves a server without copies. The proxy that purged the keys restores just those,
/// or asks for a refill if they are many or it cannot restore them soon. One router of a process
/// runs the refiller.
class Refiller {
 public:
  enum class Event : std::uint8_t { began, ended, failed };
  /// `detail` is the reason for a failure, which is told once.
  using OnEvent =
      std::function<void(const PoolPlan&, const ServerPlan&, Event, std::string_view detail)>;

  Refiller(ThreadContext& context, MarkerWatcher& markers, OnEvent on_event)
      : context_(context), markers_(markers), on_event_(std::move(on_event)) {}

  /// To be called every `Maintenance::kTick`, after that tick.
  void tick();
  /// From now on, keys that this process has purged are left to a refill by other proxies.
  void begin_shutdown() { shutting_down_ = true; }
  [[nodiscard]] bool is_drained() const;

 private:
  struct TargetState {
    std::uint64_t marker = 0;  ///< The id of the marker that asks for the refill.
    TimePoint not_before;
    Duration pause{};
    std::string failure;
    TimePoint restored_by;  ///< When any proxy will have restored the keys that it has purged.
    bool is_writing = false;
    bool is_restoring = false;  ///< The server's PurgedKeys are being seen to.
  };

  void tick_pool(LocalPool& pool);
  void tick_purged(PoolMember member);
  Task<> restore_purged(KeyRestoration job, std::vector<std::string> keys, TimePoint purged_by,
                        TargetState& state);
  Task<> ask_for_refill(TopologyRef topology, PoolMember member, TargetState& state);
  [[nodiscard]] bool were_emptied_together(LocalPool& pool, bool is_first_look);
  Task<> write_marker(TopologyRef topology, PoolMember member, WallTime needless_until);
  Task<> refill(KeyRestoration job, TargetState& state);
  Task<bool> refill_from(KeyRestoration job, std::shared_ptr<ServerState> source,
                         TargetState& state);
  Task<bool> restore_all(const KeyRestoration& job, std::vector<std::string> keys, double from,
                         double to);

  ThreadContext& context_;
  MarkerWatcher& markers_;
  OnEvent on_event_;
  JobClaim claim_{context_, markers_, &Marker::refill_claim};
  PerServer<TargetState> targets_;
  std::set<PoolId> probed_pools_;

  bool shutting_down_ = false;
  bool busy_ = false;
  Marker::Refill progress_;  ///< Of the job under way.
  std::size_t sources_ = 0;
  bool has_failed_ = false;  ///< A source cannot list its keys, so the next proxy need not hurry.
};

}  // namespace keyway::routing
