#pragma once

#include "proxy/routing/replicas/replica_set.hpp"

namespace keyway::routing {

/// For a command whose effect depends on what is stored, such as add, cas and incr. One server
/// decides, and the outcome reaches the other copies before the answer. The command is never
/// sent again once a server may have applied it.
Task<Reply> conditional_write(ReplicaSet& replicas, const Command& command);

/// A stand-in may hold the key without a loan. That is believed if it has a stand-in's short
/// lifetime, as other proxies put it there then, and locks and counters are shared with them.
/// Anything else is left over from an old layout, and is deleted.
Task<> clear_leftover(ReplicaSet& replicas, Replica& stand_in);

}  // namespace keyway::routing
