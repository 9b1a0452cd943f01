#include <algorithm>
#include <cstdlib>
#include <stdexcept>

#include <fmt/core.h>

#include "config/text/strings.hpp"
#include "hashing/placement.hpp"
#include "proxy/cli/commands.hpp"
#include "proxy/protocol/message/command.hpp"

namespace keyway::cli {
namespace {

void require_valid(std::string_view key) {
  if (!key.empty() && key.size() <= protocol::kMaxKeySize) return;
  throw std::runtime_error(fmt::format("{} has {} bytes, and a key has 1 to {}", config::quote(key),
                                       key.size(), protocol::kMaxKeySize));
}

void print_owners(std::string_view key, std::string_view pool,
                  const hashing::Placement& placement) {
  fmt::print("{}\t{}", config::escaped(key), pool);
  for (const hashing::ServerIndex owner : placement.owners(key)) {
    fmt::print("\t{}", placement.members()[owner].name);
  }
  fmt::print("\n");
}

}  // namespace

int where(const Settings& settings, const WhereOptions& options) {
  std::ranges::for_each(options.keys, require_valid);
  const std::optional<config::Config> config = settings.load_expanded();
  if (!config) return EXIT_FAILURE;

  std::vector<hashing::Placement> placements;
  placements.reserve(config->pools.size());
  for (const config::Pool& pool : config->pools) {
    placements.emplace_back(pool.members(), pool.placement);
  }
  for (const std::string& key : options.keys) {
    const std::vector<std::size_t> pools =
        options.pool ? std::vector{pool_named(*config, *options.pool)} : config->pools_of(key);
    for (const std::size_t pool : pools) {
      print_owners(key, config->pools[pool].name, placements[pool]);
    }
  }
  return EXIT_SUCCESS;
}

}  // namespace keyway::cli
