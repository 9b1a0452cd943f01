#pragma once

#include <optional>

#include "proxy/routing/format/versioned_item.hpp"
#include "proxy/routing/replicas/replica_set.hpp"

// Comparing the copies of a versioned key, and bringing them level.
namespace keyway::routing {

/// What the readable copies said to a get.
struct Reconciliation {
  Replica* source = nullptr;  ///< Holds the newest state; null if none has any.
  VersionedItem newest;
  bool answered = false;
  bool diverged = false;  ///< An owner should be given the newest state.
};

Reconciliation reconcile(ReplicaSet& replicas);

/// Gets the key, with CAS values, from every reachable copy.
Task<> fetch_from_all(ReplicaSet& replicas);

/// A bare value has its lifetime on the server alone. Puts it in `found.newest`. False if the
/// value is no longer there to ask about, and the survey is to be made again.
Task<bool> learn_expiry(ReplicaSet& replicas, Reconciliation& found);

/// A set of `item`, which a server keeps for as long as the item is of use.
Command store_command(const ReplicaSet& replicas, const VersionedItem& item);

/// After `fetch_from_all`, sends `store` to each owner that has nothing as new as `stamp`.
/// Returns how many took it.
Task<std::size_t> push_newest(ReplicaSet& replicas, const Command& store, Stamp stamp);

/// An owner that missed a write shows its old value once the new one has expired elsewhere. So
/// the servers that took `store` then keep it for as long as they would a tombstone.
Task<> outlast_old_copies(ReplicaSet& replicas, const Command& store);

/// The caller must be alone in the key's gate.
Task<> repair_versioned(ReplicaSet& replicas);

}  // namespace keyway::routing
