#pragma once

#include "proxy/routing/format/versioned_item.hpp"
#include "proxy/routing/replicas/replica_set.hpp"

// Finding the newest state of a versioned key among its replicas, and giving it to the others.
namespace keyway::routing {

/// What the readable replicas' last reads add up to.
struct Reconciliation {
  Replica* source = nullptr;  ///< Holds the newest state. Null if no replica has the key.
  VersionedItem newest;
  bool has_result = false;
  bool diverged = false;  ///< Some replica needs a read repair.
};

Reconciliation reconcile(ReplicaSet& replicas);

/// Gets the key, with CAS values, from every writable replica. The set's `values` may then lack
/// room.
Task<> get_from_all(ReplicaSet& replicas);

/// A value without an envelope has its lifetime on the server alone. This fetches the lifetime into
/// `found.newest`. False if the value has changed meanwhile, and the replicas are to be read again.
Task<bool> learn_expiry(ReplicaSet& replicas, Reconciliation& found);

/// A set of `item`, which a server keeps for as long as the item is of use.
Command store_command(const ReplicaSet& replicas, const VersionedItem& item);

/// After `get_from_all`, sends `store` to each owner that has nothing as new as `stamp`. Returns
/// how many owners took the store.
Task<std::size_t> push_newest(ReplicaSet& replicas, const Command& store, Stamp stamp);

/// An owner that missed a write shows its old value once the new value has expired elsewhere. So
/// the servers that took `store` then keep the new item for as long as they would a tombstone.
Task<> outlast_old_copies(ReplicaSet& replicas, const Command& store);

/// The caller must hold the flush lock, and the key lock exclusively.
Task<> repair_versioned(ReplicaSet& replicas);

}  // namespace keyway::routing
