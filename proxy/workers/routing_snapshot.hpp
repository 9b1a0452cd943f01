#pragma once

#include <map>
#include <memory>

#include "proxy/backend/destination.hpp"
#include "proxy/discovery/discovery.hpp"
#include "proxy/routing/topology/topology.hpp"

namespace keyway::workers {

/// A topology with each server's connection settings: all that a thread needs in order to route.
/// Immutable, so threads share a snapshot.
struct RoutingSnapshot {
  std::shared_ptr<const routing::Topology> topology;
  std::map<const routing::ServerState*, std::shared_ptr<const backend::Destination>> destinations;
};

/// Takes over the destinations of `before` that have not changed. Throws std::runtime_error.
std::shared_ptr<const RoutingSnapshot> make_snapshot(
    std::shared_ptr<const routing::Topology> topology, const config::Limits& limits,
    discovery::Discovery& discovery, const RoutingSnapshot* before = nullptr);

}  // namespace keyway::workers
