#pragma once

#include "proxy/routing/replicas/replica_set.hpp"
#include "proxy/routing/replicas/warmer.hpp"

namespace keyway::routing {

/// Asks one copy after another: a hit beats a miss, and a miss beats an error. `begun` is the
/// server that has been asked already, if any, and `first` is what it said.
Task<Reply> read(ReplicaSet& replicas, Warmer& warmer, const Command& command,
                 const LocalServer* begun = nullptr, Reply first = {});

}  // namespace keyway::routing
