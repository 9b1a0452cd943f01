#pragma once

#include <optional>
#include <string>
#include <string_view>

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

/// An index into `config.pools`. Throws std::runtime_error.
std::size_t pool_named(const config::Config& config, std::string_view name);

void print_errors(const config::Loaded& loaded);
void print_warnings(const config::Loaded& loaded);

}  // namespace keyway::cli
