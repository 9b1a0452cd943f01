#pragma once

#include "proxy/routing/replicas/replica_set.hpp"

// The meta protocol gives one client the right to recache an item (the reply flag W). Each server
// gives that right out once, and routing sees to it that a key's replicas together do so too.
namespace keyway::routing {

/// After a client's get has won on `winner`, uses up the right on the other owners.
Task<> claim_recache_elsewhere(ReplicaSet& replicas, const Replica& winner, const Command& command);

/// Any meta get of a stale item wins the right, so a peek or fetch by routing has to hand the right
/// back. `cas` is the CAS value of the item that was won, or zero if it was not asked for.
void give_back_recache(ThreadContext& context, TopologyRef topology, LocalPool& pool,
                       LocalServer& server, Bytes key, std::uint64_t cas);

/// A placeholder for `read`, which is queued at `server`: see Call::make_placeholder. If the reply
/// has won the right to recache, the placeholder hands the right back.
Call* make_discarded_read(ThreadContext& context, TopologyRef topology, LocalPool& pool,
                          LocalServer& server, const Call& read);

}  // namespace keyway::routing
