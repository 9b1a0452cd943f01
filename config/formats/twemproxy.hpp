#pragma once

#include "config/document/field.hpp"
#include "config/document/node.hpp"

// docs/migration.md says what becomes of each of twemproxy's settings.
namespace keyway::config {

bool is_twemproxy(const Node& root);

/// Adds the nodes of the file that would say the same in Keyway's format, and returns their root.
/// Each node keeps the line that it came from. The nodes are complete only if no error was
/// reported.
const Node& nodes_for_twemproxy(const Field& root, Document& document);

}  // namespace keyway::config
