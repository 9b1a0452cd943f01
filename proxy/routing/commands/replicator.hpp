#pragma once

#include <cstdint>

#include "proxy/routing/replicas/replica_set.hpp"

namespace keyway::routing {

/// Copies the result of a conditional write from the primary to the other owners. This is the end
/// of trip 2, and trip 3, in conditional_write.hpp.
///
/// Commands on one key overlap, here and in other proxies, so replaying a command on each replica
/// would apply them in different orders. Instead the primary's item is copied: peek at the target,
/// then fetch from the primary, then write the target unless it has changed since the peek. So no
/// replica ever goes back to an earlier state. If the target has changed, those three steps are
/// repeated, for at most three attempts.
class Replicator {
 public:
  /// Every writable replica must have been peeked at.
  Replicator(ReplicaSet& replicas, Replica& primary, const Command& command);

  /// Sends the fetch of the primary's item. Sent right behind the command, the fetch costs no round
  /// trip.
  void send_fetch();
  /// False if the primary failed before its item could be fetched.
  Task<bool> run();

 private:
  [[nodiscard]] bool is_target(const Replica& replica) const;
  [[nodiscard]] bool has_copies_to_make() const;
  [[nodiscard]] bool primary_failed_before_fetch() const;
  Task<bool> replicate_item();
  Task<> repeat_command();

  ReplicaSet& replicas_;
  Replica& primary_;
  const Command& command_;
  std::uint32_t interruptions_;
  SubRequest fetch_;
};

}  // namespace keyway::routing
