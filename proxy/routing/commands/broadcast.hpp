#pragma once

#include "proxy/routing/runtime/thread_context.hpp"

namespace keyway::routing {

/// For a command without a key: flush_all or stats. It goes to every server that a client with
/// `scope` can reach.
Task<Reply> run_on_fleet(Runtime& runtime, View& view, PoolId scope, const Command& command);

/// The pool with this id, or for `kByRoute` those that the routes name.
std::vector<Pool*> pools_in(View& view, PoolId scope);

}  // namespace keyway::routing
