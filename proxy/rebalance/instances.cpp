#include "proxy/rebalance/instances.hpp"

#include <algorithm>
#include <map>
#include <stdexcept>

#include <fmt/core.h>

namespace keyway::rebalance {

std::string Seat::title() const {
  return fmt::format("server {} in pool {}", server->member->settings.name,
                     pool->plan->settings.name);
}

std::vector<Site> sites_in(routing::View& view) {
  std::vector<Site> sites;
  std::map<routing::InstanceId, std::size_t> indexes;
  for (routing::Pool& pool : view.pools()) {
    for (routing::Server& server : pool.servers) {
      const auto [entry, is_new] = indexes.try_emplace(server.member->instance, sites.size());
      if (is_new) sites.emplace_back();
      sites[entry->second].push_back({&pool, &server});
    }
  }
  return sites;
}

void refuse_double_listing(const Site& site) {
  std::map<const routing::Pool*, const config::Server*> listed;
  for (const auto& [pool, server] : site) {
    const config::Server& settings = server->member->settings;
    if (pool->index_of(*server) >= pool->plan->placement->members().size()) continue;
    if (!settings.dns_name.empty() || listed.try_emplace(pool, &settings).second) continue;
    throw std::runtime_error(fmt::format("{} and {} in pool {} are the same server",
                                         listed[pool]->address.text(), settings.address.text(),
                                         pool->plan->settings.name));
  }
}

std::vector<Seat> claims_on(std::string_view key, const Site& site,
                            const routing::Topology& topology) {
  std::vector<Seat> claims;
  for (const Seat& seat : site) {
    if (std::ranges::count(claims, seat.pool, &Seat::pool) > 0) continue;
    const routing::PoolPlan& plan = *seat.pool->plan;
    if (plan.places(key, seat.pool->index_of(*seat.server)) && topology.leads_to(plan, key)) {
      claims.push_back(seat);
    }
  }
  return claims;
}

}  // namespace keyway::rebalance
