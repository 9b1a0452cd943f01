#include "proxy/rebalance/sites.hpp"

#include <algorithm>
#include <map>
#include <stdexcept>

#include <fmt/core.h>

namespace keyway::rebalance {
namespace {

bool is_sent_to(const routing::PoolPlan& plan, std::string_view key, const config::Config& config) {
  const auto route = std::ranges::find_if(
      config.routes, [&](const config::Route& each) { return key.starts_with(each.prefix); });
  return std::ranges::any_of(config.listeners, [&](const config::Listener& listener) {
    if (!listener.pool && route == config.routes.end()) return false;
    return config.pools[listener.pool ? *listener.pool : route->pool].name == plan.settings.name;
  });
}

bool owns(const Seat& seat, std::string_view key) {
  const routing::PoolPlan& plan = *seat.pool->plan;
  const auto is_it = [&](std::size_t member) { return &seat.pool->servers[member] == seat.server; };
  if (std::ranges::any_of(plan.placement->owners(key), is_it)) return true;
  return std::ranges::any_of(plan.formers, [&](const routing::FormerLayout& former) {
    return std::ranges::any_of(former.placement->owners(key),
                               [&](auto owner) { return is_it(former.members[owner]); });
  });
}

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

std::vector<Seat> claims_on(std::string_view key, const Site& site, const config::Config& config) {
  std::vector<Seat> claims;
  for (const Seat& seat : site) {
    if (owns(seat, key) && is_sent_to(*seat.pool->plan, key, config)) claims.push_back(seat);
  }
  return claims;
}

}  // namespace keyway::rebalance
