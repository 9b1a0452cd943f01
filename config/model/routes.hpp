#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <boost/container/small_vector.hpp>

// How a key finds its pool. A pool is an index into Config::pools.
namespace keyway::config {

struct Route {
  std::string prefix;
  std::size_t pool = 0;

  bool operator==(const Route&) const = default;
};

/// `routes` has the longest prefix first.
[[gnu::always_inline]] inline std::optional<std::size_t> routed_pool(std::span<const Route> routes,
                                                                     std::string_view key) {
  for (const Route& route : routes) {
    if (route.prefix.empty() || key.starts_with(route.prefix)) return route.pool;
  }
  return std::nullopt;
}

/// The `/region/cluster/` that `key` starts with, or nothing.
std::string_view routing_prefix_of(std::string_view key);

/// The routes that one routing prefix selects.
struct RouteTable {
  std::string routing_prefix;
  std::vector<Route> routes;  ///< Longest prefix first.

  bool operator==(const RouteTable&) const = default;
};

enum class UnknownPrefix : std::uint8_t { error, use_default };

using PoolList = boost::container::small_vector<std::size_t, 8>;

/// mcrouter's way to choose among sets of routes, by a start of the key that no server sees.
struct RoutingPrefixes {
  /// The default prefix first, with the routes of Config::routes.
  std::vector<RouteTable> tables;
  UnknownPrefix unknown = UnknownPrefix::error;

  /// Where `key` goes when it is sent after `routing_prefix`, which is empty for the default and
  /// may hold `*`. Each pool comes once, and the first pool answers the client.
  [[nodiscard]] PoolList pools_for(std::string_view routing_prefix, std::string_view key) const;
  /// Some routing prefix sends `key` to `pool`.
  [[nodiscard]] bool leads_to(std::size_t pool, std::string_view key) const;
  [[nodiscard]] bool names(std::size_t pool) const;

  bool operator==(const RoutingPrefixes&) const = default;
};

}  // namespace keyway::config
