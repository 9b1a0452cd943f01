#pragma once

#include <vector>

#include "config/config.hpp"
#include "config/field.hpp"

namespace keyway::config {

/// One server for each item, even a faulty one, so that later checks count them rightly.
/// `distribution` decides what an unnamed server is called.
std::vector<Server> read_servers(const Field& field, hashing::Distribution distribution);

}  // namespace keyway::config
