#pragma once

#include <functional>
#include <optional>
#include <string_view>
#include <vector>

#include "proxy/admin/snapshot.hpp"

namespace keyway::admin {

/// How the admin listener asks the daemon.
struct StatusSource {
  std::function<Snapshot()> snapshot;
  std::function<bool()> ready;
  /// Gets a valid key. Answers with the pools of Config::destinations_of. With `pool`, answers with
  /// that pool alone, or with nothing if there is no such pool.
  std::function<std::vector<Location>(std::string_view key, std::optional<std::string_view> pool)>
      where;
};

}  // namespace keyway::admin
