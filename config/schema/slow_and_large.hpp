#pragma once

#include "config/document/field.hpp"
#include "config/model/config.hpp"

namespace keyway::config {

/// Reads a pool's settings for slow servers, hot keys and large values. Whether they have an effect
/// depends on the rest of `pool`, which has to be read first.
void read_slow_and_large(Section& section, const Limits& limits, Pool& pool);

}  // namespace keyway::config
