#include "proxy/cli/arguments/settings.hpp"

#include <stdexcept>

#include <fmt/core.h>

#include "config/schema/address.hpp"
#include "config/text/strings.hpp"
#include "proxy/cli/arguments/usage.hpp"
#include "proxy/cli/commands/loading.hpp"

namespace keyway::cli {

config::Source Settings::source() const {
  // An image may name a default file in its environment, which typed servers must get past.
  const bool uses_file = file.given() && (file.is_typed() || !flags.servers.is_typed());
  if (!uses_file && !flags.servers.given()) {
    throw UsageError(
        "name the memcached servers with --servers HOST:PORT,... or a config file with --config "
        "FILE, or set KEYWAY_SERVERS or KEYWAY_CONFIG");
  }
  if (!uses_file) return config::Source::open(std::nullopt, flags);

  for (const config::Flag* flag : {&flags.servers, &flags.replicas, &flags.consistency}) {
    if (!flag->is_typed()) continue;
    throw UsageError(fmt::format(
        "{} describes a pool, and so does the file {}{}; give the pool in the file, or as flags",
        flag->name, config::quote(file.values.back()), file.is_typed() ? "" : " of " + file.name));
  }
  return config::Source::open(file.values.back(), flags);
}

bool Settings::names_only_a_proxy() const {
  if (flags.admin.is_typed()) return !file.is_typed() && !flags.servers.is_typed();
  return flags.admin.given() && !file.given() && !flags.servers.given();
}

config::Address Settings::admin_address() const {
  if (flags.admin.given()) {
    const std::string& text = flags.admin.values.back();
    const config::ParsedAddress parsed = config::parse_admin_address(text);
    if (parsed.error.empty()) return parsed.address;
    throw std::runtime_error(fmt::format("{}: {}", flags.admin.name, parsed.error));
  }
  if (!file.given()) {
    return {.host = std::string(config::kAdminDefaults.host), .port = config::kAdminDefaults.port};
  }

  const config::Source config = source();
  const config::Loaded loaded = config.load();
  if (loaded.admin) return *loaded.admin;
  print_errors(loaded);
  throw std::runtime_error(fmt::format(
      "{} names no admin listener; add 'admin: 127.0.0.1:9150' to it, or give --admin ADDR",
      config::escaped(config.name())));
}

}  // namespace keyway::cli
