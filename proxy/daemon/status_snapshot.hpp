#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "proxy/admin/snapshot.hpp"
#include "proxy/workers/thread_group.hpp"

// The daemon's state in the admin listener's terms.
namespace keyway::daemon {

/// Every pool has a server that is up and has answered a probe.
bool can_serve(const routing::Topology& topology);

/// Fills in everything but the fields about reloads and readiness.
admin::Snapshot take_snapshot(const workers::ThreadGroup& threads,
                              const routing::Topology& topology, const config::Config& config);

/// See StatusSource::where.
std::vector<admin::Location> locate(std::string_view key, std::optional<std::string_view> pool,
                                    const routing::Topology& topology,
                                    const config::Config& config);

}  // namespace keyway::daemon
