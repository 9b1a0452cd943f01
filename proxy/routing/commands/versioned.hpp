#pragma once

#include "proxy/routing/replicas/replica_set.hpp"

namespace keyway::routing {

/// Any command with a key, under `consistency: versioned`.
Task<Reply> run_versioned(ReplicaSet& replicas, const Command& command);

}  // namespace keyway::routing
