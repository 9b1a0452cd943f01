#include "config/config.hpp"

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

}  // namespace keyway::config
