#include "proxy/routing/topology/topology.hpp"

#include <algorithm>

namespace keyway::routing {

bool OtherLayout::places(std::string_view key, std::size_t server) const {
  if (!placement) return std::ranges::count(server_indexes, server) > 0;
  return std::ranges::any_of(placement->owners(key),
                             [&](auto owner) { return server_indexes[owner] == server; });
}

bool PoolPlan::places(std::string_view key, std::size_t server) const {
  return std::ranges::count(placement->owners(key), server) > 0 ||
         std::ranges::any_of(secondary_layouts,
                             [&](const auto& each) { return each.places(key, server); });
}

bool PoolPlan::places_like(const PoolPlan& other) const {
  return placement->rules() == other.placement->rules() &&
         std::ranges::equal(placement->members(), other.placement->members());
}

const ServerPlan* PoolPlan::first_alias_of(std::size_t server) const {
  if (servers[server].aliases.empty()) return nullptr;
  const auto first = std::ranges::find(servers, servers[server].instance, &ServerPlan::instance);
  return &*first == &servers[server] ? nullptr : &*first;
}

bool Topology::leads_to(const PoolPlan& pool, std::string_view key) const {
  if (pool.has_own_listener) return true;
  const auto routed = pool_for(kByRoute, key);
  return has_routed_listener && routed && &pools[*routed] == &pool;
}

bool Topology::keeps(const Alias& alias, std::string_view key) const {
  if (!alias.pool) return false;
  const PoolPlan& pool = pools[*alias.pool];
  return leads_to(pool, key) && (pool.places(key, alias.server) ||
                                 pool.state->stand_in_keys.stand_in_for(key) == alias.state.get());
}

bool Topology::has_current_aliases() const {
  return std::ranges::all_of(pools, [](const PoolPlan& pool) {
    return std::ranges::all_of(pool.servers, [](const ServerPlan& server) {
      return server.instance == server.state->instance.load();
    });
  });
}

}  // namespace keyway::routing
