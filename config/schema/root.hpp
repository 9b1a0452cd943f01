#pragma once

#include "config/document/field.hpp"
#include "config/document/files.hpp"
#include "config/model/config.hpp"

namespace keyway::config {

/// Reads on past mistakes, so the result is good only if none was reported.
Config read_config(const Field& root, Files& files);

}  // namespace keyway::config
