#pragma once

#include "proxy/routing/runtime/thread_context.hpp"

namespace keyway::routing {

/// For a command without a key: flush_all or stats. It goes to every server that a client with
/// `scope` can reach.
Task<Reply> broadcast(ThreadContext& context, LocalTopology& topology, PoolId scope,
                      const Command& command);

}  // namespace keyway::routing
