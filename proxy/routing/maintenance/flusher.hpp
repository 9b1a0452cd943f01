#pragma once

#include <memory>
#include <optional>

#include "proxy/routing/maintenance/instance_detector.hpp"
#include "proxy/routing/maintenance/key_removal.hpp"
#include "proxy/routing/state/per_server.hpp"

namespace keyway::routing {

/// Carries out the flushes that journals require, and passes on the delayed flushes that journals
/// hold back.
///
/// A journal requires a flush for the keys of one pool. If the server also holds current keys of an
/// alias, the pool's keys are scanned and deleted instead, and the server is flushed only if it
/// cannot be scanned. A server that refuses the flush (`memcached -F`) has all its keys scanned and
/// deleted.
class Flusher {
 public:
  Flusher(ThreadContext& context, const InstanceDetector& detector)
      : context_(context), detector_(detector) {}

  /// Starts what is due for the journal of `target`, which is the state of `via` or of an alias.
  /// `via` must belong to the thread's current topology.
  void start_due_flush(const PoolMember& via, const std::shared_ptr<ServerState>& target);
  void forget_dropped_servers() { progress_.forget_dropped_servers(); }

 private:
  struct FlushProgress {
    TimePoint not_before;
    Duration pause{};
    bool passing_on = false;
    /// The start time of a memcached process that could be neither flushed nor scanned.
    std::optional<std::int64_t> stuck_process;
  };
  struct FlushJob {
    PoolId pool;
    std::shared_ptr<ServerState> via;
    std::shared_ptr<ServerState> target;
    FlushProgress* progress;  ///< Of `target`.
  };

  Task<> run_flush(FlushJob job);
  Task<bool> clear(const FlushJob& job);
  Task<Reply> flush_whole(const FlushJob& job);
  Task<ScanOutcome> delete_scanned(const FlushJob& job, bool only_targets_keys);
  Task<bool> has_lost_its_items(const FlushJob& job);
  Task<> pass_on_delayed(FlushJob job, TimePoint due);
  [[nodiscard]] PoolMember member_of(const FlushJob& job) const {
    return context_.topology->find(job.pool, job.via.get());
  }

  ThreadContext& context_;
  const InstanceDetector& detector_;
  PerServer<FlushProgress> progress_;
};

}  // namespace keyway::routing
