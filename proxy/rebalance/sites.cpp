#include "proxy/rebalance/sites.hpp"

#include <algorithm>
#include <map>
#include <stdexcept>

#include <fmt/core.h>

namespace keyway::rebalance {
namespace {

void take_seat(Site& site, const Seat& seat) {
  const auto twin = std::ranges::find(site, seat.pool, &Seat::pool);
  if (twin != site.end()) {
    throw std::runtime_error(fmt::format(
        "{} and {} in pool {} are the same server", twin->server->member->settings.address.text(),
        seat.server->member->settings.address.text(), seat.pool->plan->settings.name));
  }
  site.push_back(seat);
}

}  // namespace

std::string Seat::title() const {
  return fmt::format("server {} in pool {}", server->member->settings.name,
                     pool->plan->settings.name);
}

std::vector<Site> sites_in(routing::View& view, const daemon::Discovery& discovery) {
  std::vector<Site> sites;
  std::map<std::string, std::size_t> by_ip;
  for (routing::Pool& pool : view.pools()) {
    for (routing::Server& server : pool.servers) {
      const config::Address& address = server.member->settings.address;
      const std::vector<config::Address> ips = discovery.resolved(address);
      if (ips.empty()) throw std::runtime_error("cannot resolve " + address.host);
      std::size_t index = sites.size();
      for (const config::Address& ip : ips) {
        if (const auto known = by_ip.find(ip.text()); known != by_ip.end()) index = known->second;
      }
      for (const config::Address& ip : ips) by_ip[ip.text()] = index;
      if (index == sites.size()) sites.emplace_back();
      take_seat(sites[index], {&pool, &server});
    }
  }
  return sites;
}

std::vector<Seat> claims_on(std::string_view key, const Site& site,
                            const routing::Topology& topology) {
  std::vector<Seat> claims;
  for (const Seat& seat : site) {
    const routing::PoolPlan& plan = *seat.pool->plan;
    if (plan.places(key, seat.pool->index_of(*seat.server)) && topology.leads_to(plan, key)) {
      claims.push_back(seat);
    }
  }
  return claims;
}

}  // namespace keyway::rebalance
