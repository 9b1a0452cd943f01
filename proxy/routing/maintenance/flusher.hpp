#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "proxy/routing/maintenance/instance_detector.hpp"
#include "proxy/routing/maintenance/key_removal.hpp"

namespace keyway::routing {

/// Carries out the flushes that journals owe, and passes on the delayed ones that they hold.
///
/// A flush is owed for the keys of one member. If the server also holds current keys of an alias,
/// the member's keys are listed and deleted instead, and the server is flushed only if it cannot
/// list them. A server that refuses the flush (`memcached -F`) has all its keys listed and deleted.
class Flusher {
 public:
  Flusher(Runtime& runtime, const Census& census) : runtime_(runtime), census_(census) {}

  /// Starts what is due for the journal of `debtor`, which is the state of `via` or of an alias.
  /// `via` must belong to the router's view, and have answered its last probe.
  void tend(const Seat& via, const std::shared_ptr<ServerState>& debtor);
  void forget_dropped_servers();

 private:
  struct Progress {
    TimePoint not_before;
    Duration pause{};
    bool passing_on = false;
    /// When the process started that could be neither flushed nor listed.
    std::optional<std::int64_t> stuck_process;
  };
  struct Job {
    PoolId pool;
    std::shared_ptr<ServerState> via;
    std::shared_ptr<ServerState> debtor;
    std::shared_ptr<Progress> progress;
  };

  Task<> pay(Job job);
  Task<bool> clear(const Job& job);
  Task<Reply> flush_whole(const Job& job);
  Task<RemovalOutcome> delete_listed(const Job& job, bool only_debtors_keys);
  Task<bool> has_lost_its_items(const Job& job);
  Task<> pass_on_delayed(Job job, TimePoint due);
  [[nodiscard]] Seat seat_of(const Job& job) const {
    return Seat::of(runtime_, job.pool, job.via.get());
  }

  Runtime& runtime_;
  const Census& census_;
  std::map<std::weak_ptr<ServerState>, std::shared_ptr<Progress>, std::owner_less<>> progress_;
};

}  // namespace keyway::routing
