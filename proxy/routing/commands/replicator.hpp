#pragma once

#include <cstdint>

#include "proxy/routing/replicas/replica_set.hpp"

namespace keyway::routing {

/// Brings what a decider made of a command to the other copies.
///
/// Commands on one key overlap, here and in other proxies, so replaying them would apply them in
/// different orders. Instead the decider's item is copied: look at the target, then read the
/// decider, then write the target unless it has changed since the look. So no copy ever goes
/// back to an earlier state.
class Replicator {
 public:
  /// Every reachable copy must have been looked at.
  Replicator(ReplicaSet& replicas, Replica& primary, const Command& command);

  /// Sends the read of the decider's item. Right behind the command, it costs no round trip.
  void read_back();
  /// False if the decider failed before its outcome could be read.
  Task<bool> run();

 private:
  [[nodiscard]] bool is_target(const Replica& replica) const;
  [[nodiscard]] bool needs_item() const;
  [[nodiscard]] bool item_is_lost() const;
  Task<bool> replicate_item();
  Task<> repeat_command();

  ReplicaSet& replicas_;
  Replica& primary_;
  const Command& command_;
  std::uint32_t interruptions_;
  SubRequest item_;
};

}  // namespace keyway::routing
