#include "proxy/scan/instances.hpp"

#include <algorithm>
#include <map>
#include <stdexcept>

#include <fmt/core.h>

namespace keyway::scan {

std::string title_of(const PoolMember& member) {
  return fmt::format("server {} in pool {}", member.server->plan->settings.name,
                     member.pool->plan->settings.name);
}

std::vector<Instance> instances_in(routing::LocalTopology& topology) {
  std::vector<Instance> instances;
  std::map<routing::InstanceId, std::size_t> indexes;
  for (routing::LocalPool& pool : topology.pools()) {
    for (routing::LocalServer& server : pool.servers) {
      const auto [entry, is_new] = indexes.try_emplace(server.plan->instance, instances.size());
      if (is_new) instances.emplace_back();
      instances[entry->second].push_back({&pool, &server});
    }
  }
  return instances;
}

void refuse_double_listing(const Instance& instance) {
  std::map<const routing::LocalPool*, const config::Server*> listed;
  for (const auto& [pool, server] : instance) {
    const config::Server& settings = server->plan->settings;
    if (pool->index_of(*server) >= pool->plan->placement->members().size()) continue;
    if (settings.address.repeat > 0) continue;  // Only a pool with one copy may repeat an address.
    if (!settings.dns_name.empty() || listed.try_emplace(pool, &settings).second) continue;
    throw std::runtime_error(fmt::format("{} and {} in pool {} are the same server",
                                         listed[pool]->address.text(), settings.address.text(),
                                         pool->plan->settings.name));
  }
}

std::vector<PoolMember> claims_on(std::string_view key, const Instance& instance,
                                  const routing::Topology& topology) {
  std::vector<PoolMember> claims;
  for (const PoolMember& member : instance) {
    if (std::ranges::count(claims, member.pool, &PoolMember::pool) > 0) continue;
    const routing::PoolPlan& plan = *member.pool->plan;
    if (plan.places(key, member.pool->index_of(*member.server)) && topology.leads_to(plan, key)) {
      claims.push_back(member);
    }
  }
  return claims;
}

}  // namespace keyway::scan
