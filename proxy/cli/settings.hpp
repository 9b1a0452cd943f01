#pragma once

#include <optional>
#include <string>

#include "config/load.hpp"

namespace keyway::cli {

/// A config as the command line gives it: a file, or else flags.
struct Settings {
  std::optional<std::string> path;
  config::Flags flags;

  [[nodiscard]] config::Loaded load() const;

  /// With `dns:` entries looked up, so that keys can be placed. Prints errors and is then empty.
  [[nodiscard]] std::optional<config::Config> load_expanded() const;
};

void print_errors(const config::Loaded& loaded);
void print_warnings(const config::Loaded& loaded);

}  // namespace keyway::cli
