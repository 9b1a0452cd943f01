#pragma once

#include <string>

#include "config/document/node.hpp"

namespace keyway::config {

/// Text that `parse_yaml` reads back as the same nodes. Aliases are written out in full.
std::string write_yaml(const Node& root);

}  // namespace keyway::config
