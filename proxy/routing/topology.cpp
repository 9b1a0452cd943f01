#include "proxy/routing/topology.hpp"

#include <algorithm>

namespace keyway::routing {

bool OtherLayout::places(std::string_view key, std::size_t member) const {
  return std::ranges::any_of(placement->owners(key),
                             [&](auto owner) { return members[owner] == member; });
}

bool PoolPlan::places(std::string_view key, std::size_t member) const {
  return std::ranges::count(placement->owners(key), member) > 0 ||
         std::ranges::any_of(formers, [&](const auto& each) { return each.places(key, member); });
}

bool Topology::leads_to(const PoolPlan& pool, std::string_view key) const {
  if (pool.has_own_listener) return true;
  const auto routed = pool_for(kByRoute, key);
  return has_routed_listener && routed && &pools[*routed] == &pool;
}

}  // namespace keyway::routing
