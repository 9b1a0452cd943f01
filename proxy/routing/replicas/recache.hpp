#pragma once

#include "proxy/routing/replicas/replica_set.hpp"

// The meta protocol gives one client the right to recache an item. Each server gives it out once,
// so routing must see to it that the copies together do too.
namespace keyway::routing {

/// After a client's get has won on `winner`, uses up the right on the other copies.
Task<> claim_recache_elsewhere(ReplicaSet& replicas, const Replica& winner, const Command& command);

/// Any meta get of a stale item wins it, so one of routing's own must hand the right back.
/// `cas` is that of the item which was won.
void give_back_recache(ThreadContext& context, TopologyRef topology, LocalPool& pool,
                       LocalServer& server, Bytes key, std::uint64_t cas);

}  // namespace keyway::routing
