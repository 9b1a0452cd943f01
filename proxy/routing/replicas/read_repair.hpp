#pragma once

#include "proxy/routing/replicas/replica_set.hpp"

// Background repair, which reads set off. It is paced, and dropped when it cannot keep up: the
// next read of the key asks again.
namespace keyway::routing {

/// Repairs one key now, unless its gate is busy. Returns whether every owner has the item.
Task<bool> read_repair(ReplicaSet& replicas);

/// A copy of `key` was found missing or behind.
void request_repair(ThreadContext& context, LocalPool& pool, const Bytes& key);

/// A hit on one owner says nothing of the others. So while one of those may have lost its items,
/// each key that is read is checked once.
void request_replica_check(ThreadContext& context, LocalPool& pool, const Bytes& key);

}  // namespace keyway::routing
