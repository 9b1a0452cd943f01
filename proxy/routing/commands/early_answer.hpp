#pragma once

#include <optional>

#include "proxy/routing/replicas/replica_set.hpp"

namespace keyway::routing {

/// Trip 1 of a set or a delete with `write_wait: first`. The client is answered as soon as one
/// readable owner has the write, and the rest of the blind write goes on in the background.
///
///   send the write to each owner, but wait for its turn where the owner lags (LaggingWrites)
///   at the first success: take the flush lock (copying), count the others as lagging, and answer
///
/// The write keeps its locks until it ends, so no conditional write, repair or flush can overtake
/// it. The client waits for all, as with `write_wait: all`, if an owner is down or a stand-in has
/// the key, if a flush is under way, or if too many writes are unconfirmed.
class EarlyAnswer {
 public:
  /// Whether `command` is to take this way.
  static bool suits(const ReplicaSet& replicas, const Command& command);

  /// The caller holds the key lock, and keeps this object until it has concluded the write.
  explicit EarlyAnswer(ReplicaSet& replicas);

  /// Ends when every writable replica has replied or failed, with `done` set on those that have the
  /// write. `success`, if given, is the client's answer in place of an owner's reply.
  Task<> send_to_all(const Command& command, const Reply* success);

 private:
  /// Returns whether some replica still waits for its turn.
  bool send_where_due(const Command& command);
  void note_replies();
  void answer_if_possible(const Reply* success);
  [[nodiscard]] bool is_allowed() const;

  ReplicaSet& replicas_;
  ThreadContext& context_;
  LaggingWrites::Write write_;
  std::optional<LockGuard> flush_guard_;
};

}  // namespace keyway::routing
