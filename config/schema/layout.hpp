#pragma once

#include <optional>

#include "config/document/field.hpp"
#include "config/model/config.hpp"

namespace keyway::config {

/// Reads the placement keys of the pool named `pool_name`.
Layout read_layout(Section& pool, std::string_view pool_name);

/// Reads the pool's `transition`, whose keys default to what the pool has.
std::optional<Layout> read_transition(Section& pool, const Layout& current);

}  // namespace keyway::config
