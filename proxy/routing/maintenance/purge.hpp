#pragma once

#include "proxy/routing/runtime/thread_context.hpp"

namespace keyway::routing {

/// Deletes on `member` the old value that `pending` of `journal` stands for, and returns whether
/// the server is rid of that value. `member` belongs to `topology`. An owner is left without a
/// copy, so the key joins the server's PurgedKeys.
///
/// While the server was out of this process's reach, another proxy may have read a deleted key
/// there and restored it to the other owners. So after a missed delete without `shared_journal`,
/// any copy that equals the old item is deleted too.
Task<bool> purge(ThreadContext& context, TopologyRef topology, PoolMember member, Journal& journal,
                 const Journal::PendingDelete& pending);

}  // namespace keyway::routing
