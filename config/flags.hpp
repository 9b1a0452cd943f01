#pragma once

#include "config/load.hpp"
#include "config/node.hpp"

namespace keyway::config {

/// Adds the nodes of the file that would say the same as `flags`, and returns their root.
const Node& nodes_for_flags(const Flags& flags, Document& document);

}  // namespace keyway::config
