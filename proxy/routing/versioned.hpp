#pragma once

#include "proxy/routing/copies.hpp"

namespace keyway::routing {

/// Any command with a key, under `consistency: versioned`.
Task<Reply> run_versioned(Copies& copies, const Command& command);

}  // namespace keyway::routing
