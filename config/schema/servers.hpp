#pragma once

#include <vector>

#include "config/document/field.hpp"
#include "config/model/config.hpp"

namespace keyway::config {

/// One server for each item, even a faulty one, so that later checks count them rightly.
std::vector<Server> read_servers(const Field& field, const hashing::Rules& rules);

}  // namespace keyway::config
