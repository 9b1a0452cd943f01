#pragma once

#include "proxy/routing/fleet/log_writer.hpp"
#include "proxy/routing/replicas/replica_set.hpp"

// With `shared_journal`, the last step of a client's command that some server has missed.
//
//   trip 1   an entry to the log of each such server (fleet/log_writer.hpp)
//            a note to each owner that took the write (notes.hpp)
//
// The step follows the write and does not go beside it. Otherwise another proxy could purge the
// server first, and then repair it with the old value from an owner that the write has yet to
// reach.
namespace keyway::routing {

/// For a command that has failed. Its client counts on nothing, so it does not wait for holders
/// that may have failed too, and the journals share the keys later.
void keep_missed_writes(ReplicaSet& replicas);

/// A failed write that may yet land is logged all the same, once its client has the error. It could
/// land after another proxy's write, and this process may not live to purge it.
bool should_log_failed_write(const ReplicaSet& replicas);

/// What no server takes stays in this process's journal, and the client may be answered all the
/// same. But false means that the servers which took the write have stopped answering too. Other
/// proxies then return soon from what may be a common outage, and could not know of the write, so
/// the client must not be told that it has succeeded.
Task<bool> share_missed_writes(ReplicaSet& replicas, LogWriter& writer);

}  // namespace keyway::routing
