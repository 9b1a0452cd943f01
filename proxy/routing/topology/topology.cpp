#include "proxy/routing/topology/topology.hpp"

#include <algorithm>

namespace keyway::routing {

bool OtherLayout::places(std::string_view key, std::size_t member) const {
  if (!placement) return std::ranges::count(members, member) > 0;
  return std::ranges::any_of(placement->owners(key),
                             [&](auto owner) { return members[owner] == member; });
}

bool PoolPlan::places(std::string_view key, std::size_t member) const {
  return std::ranges::count(placement->owners(key), member) > 0 ||
         std::ranges::any_of(formers, [&](const auto& each) { return each.places(key, member); });
}

bool PoolPlan::places_like(const PoolPlan& other) const {
  return placement->rules() == other.placement->rules() &&
         std::ranges::equal(placement->members(), other.placement->members());
}

const Member* PoolPlan::first_alias_of(std::size_t member) const {
  if (members[member].aliases.empty()) return nullptr;
  const auto first = std::ranges::find(members, members[member].instance, &Member::instance);
  return &*first == &members[member] ? nullptr : &*first;
}

bool Topology::leads_to(const PoolPlan& pool, std::string_view key) const {
  if (pool.has_own_listener) return true;
  const auto routed = pool_for(kByRoute, key);
  return has_routed_listener && routed && &pools[*routed] == &pool;
}

bool Topology::keeps(const Alias& alias, std::string_view key) const {
  if (!alias.pool) return false;
  const PoolPlan& pool = pools[*alias.pool];
  return leads_to(pool, key) &&
         (pool.places(key, alias.member) || pool.state->loans.holder(key) == alias.state.get());
}

bool Topology::has_current_aliases() const {
  return std::ranges::all_of(pools, [](const PoolPlan& pool) {
    return std::ranges::all_of(pool.members, [](const Member& member) {
      return member.instance == member.state->instance.load();
    });
  });
}

}  // namespace keyway::routing
