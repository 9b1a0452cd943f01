#pragma once

#include <string_view>

#include "proxy/frontend/worker_context.hpp"

namespace keyway::frontend {

/// Completes the reply to `stats <group>`, in which routing has added up the servers' figures. The
/// fields that describe a process and its clients are replaced with Keyway's own.
void complete_stats_reply(const WorkerContext& worker, std::string_view group,
                          routing::PoolId scope, protocol::Reply& reply);

}  // namespace keyway::frontend
