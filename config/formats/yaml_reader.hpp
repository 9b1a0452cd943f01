#pragma once

#include <string_view>

#include "config/document/diagnostics.hpp"
#include "config/document/node.hpp"

namespace keyway::config {

/// Adds the text's nodes to `document`, with aliases and `<<` merges resolved. Returns the root,
/// or null if the syntax is broken.
const Node* parse_yaml(std::string_view text, std::string_view source, Document& document,
                       Diagnostics& diagnostics);

}  // namespace keyway::config
