#include "proxy/cli/settings.hpp"

#include <utility>

#include <fmt/core.h>

#include "proxy/daemon/discovery.hpp"

namespace keyway::cli {

config::Loaded Settings::load() const {
  return path ? config::load_file(*path) : config::load_flags(flags);
}

std::optional<config::Config> Settings::load_expanded() const {
  config::Loaded loaded = load();
  print_errors(loaded);
  if (!loaded.config) return std::nullopt;
  return daemon::with_dns_expanded(std::move(*loaded.config));
}

void print_errors(const config::Loaded& loaded) {
  for (const config::Problem& error : loaded.errors) fmt::print(stderr, "{}\n", error.text());
}

void print_warnings(const config::Loaded& loaded) {
  for (config::Problem warning : loaded.warnings) {
    warning.message.insert(0, "warning: ");
    fmt::print(stderr, "{}\n", warning.text());
  }
}

}  // namespace keyway::cli
