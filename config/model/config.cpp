#include "config/model/config.hpp"

#include <algorithm>

namespace keyway::config {
namespace {

std::vector<hashing::Member> members_of(const std::vector<Server>& servers) {
  std::vector<hashing::Member> members;
  members.reserve(servers.size());
  for (const Server& server : servers) members.push_back({server.name, server.weight, server.zone});
  return members;
}

}  // namespace

std::vector<hashing::Member> Layout::members() const { return members_of(servers); }

std::vector<hashing::Member> Pool::members() const { return members_of(servers); }

std::string_view Pool::tls_host(const Server& server) const {
  if (tls && !tls->server_name.empty()) return tls->server_name;
  return server.dns_name.empty() ? server.address.host : server.dns_name;
}

std::vector<std::size_t> Config::pools_of(std::string_view key) const {
  std::vector<std::size_t> found;
  const auto matches = [&](const Route& route) { return key.starts_with(route.prefix); };
  const auto route = std::ranges::find_if(routes, matches);
  if (route != routes.end()) found.push_back(route->pool);
  for (const Listener& listener : listeners) {
    if (!listener.pool || std::ranges::count(found, *listener.pool) > 0) continue;
    found.push_back(*listener.pool);
  }
  return found;
}

}  // namespace keyway::config
