#pragma once

#include <span>
#include <vector>

#include "config/document/field.hpp"
#include "config/model/config.hpp"
#include "config/schema/pool_names.hpp"

namespace keyway::config {

/// In the order that Config::routes promises. `listeners` decide whether routes are needed.
std::vector<Route> read_routes(const Field& field, std::span<const Listener> listeners,
                               PoolNames& pools);

}  // namespace keyway::config
