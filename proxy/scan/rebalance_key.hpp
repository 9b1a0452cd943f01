#pragma once

#include "proxy/routing/replicas/replica_set.hpp"
#include "proxy/scan/key_list.hpp"
#include "proxy/scan/outcome.hpp"

// What a rebalance does about one key. In a dry run both functions only read.
namespace keyway::scan {

/// For a key that `server` owns, under the pool's layout or its `transition`.
routing::Task<Outcome> sync_replicas(routing::ReplicaSet& replicas,
                                     const routing::LocalServer& server, bool dry_run);

/// For a key that `server` does not own. No write has been reaching this copy, so it is never a
/// source, even for owners that have nothing: the key may have been deleted there.
routing::Task<Outcome> remove_leftover(routing::LocalServer& server, const ScannedKey& item,
                                       bool dry_run);

}  // namespace keyway::scan
