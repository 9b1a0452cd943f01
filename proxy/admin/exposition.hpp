#pragma once

#include <string>

#include "proxy/admin/snapshot.hpp"

namespace keyway::admin {

/// The metrics in Prometheus's text format. They hold no keys.
std::string exposition(const Snapshot& snapshot);

}  // namespace keyway::admin
