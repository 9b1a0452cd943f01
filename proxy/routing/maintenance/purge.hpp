#pragma once

#include "proxy/routing/runtime/thread_context.hpp"

namespace keyway::routing {

/// Deletes on `server` the old value that `pending` of `journal` stands for, and returns whether
/// the server is rid of it. `server` belongs to `pool`, and `pool` to `topology`.
///
/// While the server was out of this process's reach, another proxy may have read a deleted key
/// there and restored it to the other owners. So after a missed delete, a copy that equals the old
/// item goes too.
Task<bool> purge(ThreadContext& context, TopologyRef topology, PoolMember member, Journal& journal,
                 const Journal::PendingDelete& pending);

}  // namespace keyway::routing
