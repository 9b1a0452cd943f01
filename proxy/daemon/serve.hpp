#pragma once

#include <optional>
#include <string>

#include "config/load.hpp"

namespace keyway::daemon {

/// Serves until SIGTERM or SIGINT, and returns the exit status. `loaded` holds a config; `path` is
/// the file to reload it from, if it came from one.
int serve(config::Loaded loaded, std::optional<std::string> path);

}  // namespace keyway::daemon
