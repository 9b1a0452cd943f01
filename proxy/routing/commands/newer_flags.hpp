#pragma once

#include <optional>

#include "proxy/protocol/message/release.hpp"
#include "proxy/routing/base/task.hpp"
#include "proxy/routing/runtime/local_topology.hpp"

// Meta flags that only newer servers know. A pool serves such a flag only if all its servers can,
// so that the answer does not depend on the key or on which servers are up. The check costs no
// round trip, except for one `version` to each server that has not been probed yet.
namespace keyway::routing {

/// The newest release whose commands all the pool's servers can be sent. Empty until a server has
/// told its version.
std::optional<protocol::Release> release_of(const LocalPool& pool);

/// The error for a `plain` pool that cannot serve `command`, which has `flag`. Servers that have
/// not been probed yet are asked for their version first.
Task<std::optional<Reply>> refusal_of_flag(LocalPool& pool, const Command& command,
                                           protocol::NewerFlag flag);

}  // namespace keyway::routing
