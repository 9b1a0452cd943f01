#pragma once

#include "proxy/routing/replicas/replica_set.hpp"

// Read repair: when a read finds a replica missing or behind, the replicas are made to agree in the
// background. Repairs are rate-limited, and a repair is dropped when the backlog is too long, since
// the next read of the key asks again.
//
//   try the flush lock (copying) and the key lock (exclusive); give up if either is busy
//   plain       peek at every replica, then copy_item.hpp
//   versioned   get from every replica, then `push_newest` of reconcile.hpp
//   once every owner has the item, delete it from former owners
namespace keyway::routing {

/// Repairs one key, unless a lock is busy. A large item may have to wait for room first. Returns
/// whether every owner has the item.
Task<bool> read_repair(ReplicaSet& replicas);

/// Schedules a `read_repair`, because a replica of `key` was found missing or behind.
void request_repair(ThreadContext& context, LocalPool& pool, const Bytes& key);

/// A hit on one owner says nothing of the other owners. So while an owner may have lost its items,
/// this schedules one `read_repair` for each key that is read.
void request_repair_once(ThreadContext& context, LocalPool& pool, const Bytes& key);

}  // namespace keyway::routing
