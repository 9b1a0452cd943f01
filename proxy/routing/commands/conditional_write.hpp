#pragma once

#include "proxy/routing/replicas/replica_set.hpp"

// Commands of a `plain` pool whose effect depends on what is stored: add, replace, cas, append,
// prepend, incr, decr, and a meta delete with C or x. The primary alone runs the command, and its
// item is copied to the other owners before the client is answered. For `incr` with two copies:
//
//   take the flush lock (copying), then the key lock (conditional on this primary)
//   trip 1   mg key f s t c          peek at every replica
//   trip 2   incr; mg key f v t c    on the primary, in one packet
//   trip 3   cas, or add             to the other owners, guarded by their peeks (replicator.hpp)
//   delete the key on each replica that was not given the item
//   journal the key for each replica where that delete failed
//
// If trip 1 shows that an owner lacks an item which another replica holds, the key lock is made
// exclusive. If that owner is the primary, the item is copied back first. An `add` ends after trip
// 1 if any replica holds the key. A key with a single replica takes no lock, and only the command
// itself is sent.
//
// With a token from another owner than the primary (replicas/foreign_token.hpp), a peek at that
// owner comes first, and trip 1 fetches both owners' items.
//
// An `add` also takes the key's lease in trip 1 (replicas/key_lease.hpp), so that it has one winner
// among proxies that have different primaries.
//
// The command is never sent again once a server may have applied it. The client is then told that
// the outcome is unknown.
namespace keyway::routing {

Task<Reply> conditional_write(ReplicaSet& replicas, const Command& command);

inline Reply too_many_writers() {
  return Reply::of(Status::server_error, "too many writers on this key");
}

/// Comes before `command` runs on a stand-in, and logs the key where stand_in_pool.hpp calls for
/// it.
///
/// A stand-in may hold a key that StandInKeys does not record. If the item has a stand-in's short
/// lifetime, another proxy put it there and it is kept, so that the proxies share locks and
/// counters. Any other item is left over from an old layout, and is deleted.
Task<> prepare_stand_in(ReplicaSet& replicas, Replica& stand_in, const Command& command);

}  // namespace keyway::routing
