#pragma once

#include <span>
#include <vector>

#include "config/config.hpp"
#include "config/field.hpp"
#include "config/pool_directory.hpp"

namespace keyway::config {

/// In the order that Config::routes promises. `listeners` decide whether routes are needed.
std::vector<Route> read_routes(const Field& field, std::span<const Listener> listeners,
                               PoolDirectory& pools);

}  // namespace keyway::config
