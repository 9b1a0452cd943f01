#pragma once

#include "proxy/routing/commands/direct_set.hpp"
#include "proxy/routing/replicas/replica_set.hpp"

// Blind writes, whose effect does not depend on what is stored: set, delete, touch and gat in a
// `plain` pool. The client is answered when every replica has replied or failed, and one success
// is success. With `write_wait: first`, trip 1 is early_answer.hpp's.
//
//   take the key lock (blind write)
//   trip 1   the command   to every writable replica, but a set skips former owners
//   trip 2   delete        only where trip 1 left an old value: on a replica that refused the
//                          write, and on a former owner after a set
//   journal each replica that may still hold an old value
//
// During a resize, a delete goes to the former owners in a trip of its own, before trip 1. If no
// owner is left to read from, the write also goes to a stand-in.
namespace keyway::routing {

Task<Reply> blind_write(ReplicaSet& replicas, const Command& command);

/// The two halves of `blind_write`, for a caller that builds its command while it holds the key
/// lock. `may_answer_early` must be the same for both, and may be true only if EarlyAnswer `suits`
/// the command. `success` is as for EarlyAnswer.
Scheduler::LockAwaiter lock_for_blind_write(ReplicaSet& replicas, bool may_answer_early);
Task<Reply> blind_write_locked(ReplicaSet& replicas, const Command& command, bool may_answer_early,
                               const Reply* success = nullptr);

/// The rest of `blind_write`, for a DirectSet that is not complete. `begun` holds the key lock.
Task<Reply> finish_blind_write(ReplicaSet& replicas, const Command& command,
                               const DirectSet& begun);

}  // namespace keyway::routing
