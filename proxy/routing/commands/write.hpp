#pragma once

#include "proxy/routing/commands/direct_set.hpp"
#include "proxy/routing/replicas/replica_set.hpp"

namespace keyway::routing {

/// For a command that does not depend on what is stored: set, delete, touch and gat. It goes to
/// every copy at once and is answered when each has answered or failed. One success is success.
Task<Reply> write(ReplicaSet& replicas, const Command& command);

/// The two halves of `write`, for a command that must be made while the pass is held.
Scheduler::LockAwaiter lock_for_write(ReplicaSet& replicas);
Task<Reply> write_locked(ReplicaSet& replicas, const Command& command);

/// The rest of `write`, for a set that is not complete. `begun` holds the pass.
Task<Reply> finish_write(ReplicaSet& replicas, const Command& command, const DirectSet& begun);

}  // namespace keyway::routing
