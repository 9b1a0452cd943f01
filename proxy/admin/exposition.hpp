#pragma once

#include <string>

#include "proxy/admin/snapshot.hpp"

namespace keyway::admin {

/// Prometheus's text format. It holds no keys.
std::string exposition(const Snapshot& snapshot);

}  // namespace keyway::admin
