#include "proxy/cli/settings.hpp"

#include <stdexcept>
#include <utility>

#include <fmt/core.h>

#include "config/text/strings.hpp"
#include "proxy/discovery/discovery.hpp"

namespace keyway::cli {

config::Loaded Settings::load() const {
  return path ? config::load_file(*path) : config::load_flags(flags);
}

std::optional<config::Config> Settings::load_expanded() const {
  config::Loaded loaded = load();
  print_errors(loaded);
  if (!loaded.config) return std::nullopt;
  return discovery::with_dns_expanded(std::move(*loaded.config));
}

std::size_t pool_named(const config::Config& config, std::string_view name) {
  std::vector<std::string_view> names;
  for (const config::Pool& pool : config.pools) {
    if (pool.name == name) return names.size();
    names.emplace_back(pool.name);
  }
  throw std::runtime_error(fmt::format("there is no pool {}; choose {}", config::quote(name),
                                       config::alternatives(names)));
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
