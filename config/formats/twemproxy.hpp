#pragma once

#include <cstdint>

#include "config/document/field.hpp"
#include "config/document/node.hpp"

// docs/migration.md says what becomes of each of twemproxy's settings.
namespace keyway::config {

/// Serving such a file would leave a Redis pool's clients without a proxy, but converting it would
/// not.
enum class RedisPools : std::uint8_t { refuse, skip };

bool is_twemproxy(const Node& root);

/// Adds the nodes of the file that would say the same in Keyway's format, and returns their root.
/// Each node keeps the line that it came from. The nodes are complete only if no error was
/// reported.
const Node& nodes_for_twemproxy(const Field& root, RedisPools redis_pools, Document& document);

}  // namespace keyway::config
