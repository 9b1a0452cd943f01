#pragma once

#include "config/config.hpp"
#include "config/field.hpp"
#include "config/files.hpp"

namespace keyway::config {

/// Reads on past mistakes, so the result is good only if none was reported.
Config read_config(const Field& root, Files& files);

}  // namespace keyway::config
