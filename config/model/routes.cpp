#include "config/model/routes.hpp"

#include <algorithm>

#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

/// `*` stands for any bytes. Both texts are routing prefixes with three slashes, so no `*` can take
/// a slash.
bool matches_pattern(std::string_view pattern, std::string_view text) {
  const std::size_t first_star = pattern.find('*');
  if (first_star == kNowhere) return pattern == text;
  const std::size_t last_star = pattern.rfind('*');
  if (!text.starts_with(pattern.substr(0, first_star))) return false;
  text.remove_prefix(first_star);
  for (std::size_t star = first_star; star != last_star;) {
    const std::size_t next_star = pattern.find('*', star + 1);
    const std::string_view piece = pattern.substr(star + 1, next_star - star - 1);
    const std::size_t found = text.find(piece);
    if (found == kNowhere) return false;
    text.remove_prefix(found + piece.size());
    star = next_star;
  }
  return text.ends_with(pattern.substr(last_star + 1));
}

bool is_fallback_for(std::string_view alias, std::string_view routing_prefix) {
  const std::string_view region = routing_prefix.substr(0, routing_prefix.find('/', 1) + 1);
  return alias.starts_with(region) && alias.substr(region.size()) == "fallback/";
}

}  // namespace

std::string_view routing_prefix_of(std::string_view key) {
  if (!key.starts_with('/')) return {};
  const std::size_t second = key.find('/', 1);
  const std::size_t third = second == kNowhere ? second : key.find('/', second + 1);
  return third == kNowhere ? std::string_view() : key.substr(0, third + 1);
}

PoolList RoutingPrefixes::pools_for(std::string_view routing_prefix, std::string_view key) const {
  PoolList pools;
  const auto follow = [&](const RouteTable& table) {
    const std::optional<std::size_t> pool = routed_pool(table.routes, key);
    if (pool && std::ranges::count(pools, *pool) == 0) pools.push_back(*pool);
  };
  bool is_known = false;
  for (const RouteTable& table : tables) {
    if (!matches_pattern(routing_prefix, table.routing_prefix)) continue;
    is_known = true;
    follow(table);
  }
  if (!is_known && !routing_prefix.empty() && routing_prefix.find('*') == kNowhere) {
    for (const RouteTable& table : tables) {
      if (is_fallback_for(table.routing_prefix, routing_prefix)) follow(table);
    }
  }
  if (pools.empty() && (routing_prefix.empty() || unknown == UnknownPrefix::use_default)) {
    follow(tables.front());
  }
  return pools;
}

bool RoutingPrefixes::leads_to(std::size_t pool, std::string_view key) const {
  return std::ranges::any_of(
      tables, [&](const RouteTable& table) { return routed_pool(table.routes, key) == pool; });
}

bool RoutingPrefixes::names(std::size_t pool) const {
  return std::ranges::any_of(tables, [pool](const RouteTable& table) {
    return std::ranges::count(table.routes, pool, &Route::pool) > 0;
  });
}

}  // namespace keyway::config
