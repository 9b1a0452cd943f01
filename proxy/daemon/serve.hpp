#pragma once

#include <functional>
#include <optional>
#include <string_view>

#include "config/load.hpp"

namespace keyway::daemon {

/// What a command line asks for that no config can say.
struct Options {
  std::optional<config::Address> twemproxy_stats;
  /// Called once, when clients are first served.
  std::function<void()> on_serving = [] {};
  /// Called last of all, with the error that ended the process or else with nothing.
  std::function<void(std::string_view error)> on_exit = [](std::string_view /*error*/) {};
};

/// Serves until SIGTERM or SIGINT, and returns the exit status. `loaded` holds the config that
/// `source` has given.
int serve(config::Source source, config::Loaded loaded, const Options& options = {});

}  // namespace keyway::daemon
