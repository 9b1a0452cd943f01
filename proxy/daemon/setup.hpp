#pragma once

#include <map>
#include <memory>

#include "proxy/backend/destination.hpp"
#include "proxy/routing/topology.hpp"

namespace keyway::daemon {

/// All that a thread needs in order to route. Immutable, so threads share one.
struct Setup {
  std::shared_ptr<const routing::Topology> topology;
  std::map<const routing::ServerState*, std::shared_ptr<const backend::Destination>> destinations;
};

}  // namespace keyway::daemon
