#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/routing/fleet/job_claim.hpp"

namespace keyway::routing {

/// Restores a server that has come back empty from the other copies of its keys.
///
/// A server that has lost its marker has lost its items, so a new marker asks for a refill. The
/// proxy that claims the job lists each other server's keys, and gives a read repair to those that
/// the empty server owns. The marker has the progress, so every proxy can show it, and a proxy that
/// takes over passes over the servers that are done. One router of a process runs the refiller.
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

 private:
  struct TargetState {
    std::uint64_t marker = 0;  ///< The id of the marker that asks for the refill.
    TimePoint not_before;
    Duration pause{};
    std::string failure;
    bool is_writing = false;
  };
  struct Job {
    PoolId pool;
    std::shared_ptr<ServerState> target;
  };

  void tick_pool(LocalPool& pool);
  [[nodiscard]] bool were_emptied_together(LocalPool& pool, bool is_first_look);
  Task<> write_marker(TopologyRef topology, PoolMember member, WallTime needless_until);
  Task<> refill(Job job, TargetState& state);
  Task<bool> refill_from(const Job& job, std::shared_ptr<ServerState> source, TargetState& state);
  Task<bool> restore_all(const Job& job, const ServerState& source,
                         const std::vector<std::string>& keys, double from, double to);
  Task<> restore(const Job& job, const ServerState& source, std::string_view key, bool& failed);

  ThreadContext& context_;
  MarkerWatcher& markers_;
  OnEvent on_event_;
  JobClaim claim_{context_, markers_, &Marker::refill_claim};
  PerServer<TargetState> targets_;
  std::set<PoolId> probed_pools_;

  bool busy_ = false;
  Marker::Refill progress_;  ///< Of the job under way.
  std::size_t sources_ = 0;
  bool has_failed_ = false;  ///< A source cannot list its keys, so the next proxy need not hurry.
};

}  // namespace keyway::routing
