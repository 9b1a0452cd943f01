#include "config/expand_entries.hpp"

#include <algorithm>
#include <cstring>
#include <set>
#include <utility>

#include "config/schema/address.hpp"
#include "config/schema/server_names.hpp"

namespace keyway::config {
namespace {

/// Lets servers into a layout while they are new to it and within placement's limits.
class Admissions {
 public:
  explicit Admissions(const hashing::Rules& rules)
      : points_per_weight_(rules.distribution == hashing::Distribution::ring ? rules.points : 0) {}

  bool admit(const Server& server) {
    const std::pair address(canonical_text(server.address), server.address.repeat);
    const std::uint64_t weight = weight_ + server.weight;
    if (names_.size() == hashing::kMaxServers || weight > hashing::kMaxTotalWeight ||
        weight * points_per_weight_ > hashing::kMaxRingPoints || addresses_.contains(address) ||
        names_.contains(server.name)) {
      return false;
    }
    addresses_.insert(address);
    names_.insert(server.name);
    weight_ = weight;
    return true;
  }

 private:
  std::uint64_t points_per_weight_;
  std::uint64_t weight_ = 0;
  std::set<std::pair<std::string, std::uint16_t>> addresses_;
  std::set<std::string> names_;
};

/// Resolvers shuffle their answers, and every proxy must come to the same list.
void sort_answer(std::vector<ListedServer>& listed, ServerSource source) {
  if (source == ServerSource::dns) std::ranges::sort(listed, {}, &ListedServer::host);
  if (source != ServerSource::srv) return;
  // `cache-10` follows `cache-9`, so that a StatefulSet grows at the end of the list.
  std::ranges::sort(listed, [](const ListedServer& a, const ListedServer& b) {
    return a.host == b.host ? a.port < b.port : ::strverscmp(a.host.c_str(), b.host.c_str()) < 0;
  });
}

std::vector<Server> servers_behind(const Server& entry, std::vector<ListedServer> listed,
                                   hashing::Distribution distribution, NodeName node_name) {
  const bool is_named_by_ip =
      entry.source == ServerSource::elasticache && node_name == NodeName::ip;
  sort_answer(listed, entry.source);
  std::vector<Server> servers;
  for (const ListedServer& server : listed) {
    Address hashed = server.address();
    if (is_named_by_ip && !server.ips.empty()) hashed.host = server.ips.front();
    servers.push_back(
        {.address = server.address(),
         .name = default_name(hashed, distribution),
         .weight = entry.weight,
         .zone = entry.zone,
         .dns_name = entry.source == ServerSource::dns ? entry.address.host : server.host,
         .ips = server.ips});
  }
  return servers;
}

/// Routing knows a server by its address, and a configuration endpoint may be one of the nodes. No
/// server has the port 0.
Server placeholder_for(Server entry) {
  if (entry.source == ServerSource::elasticache) entry.address.port = 0;
  return entry;
}

void expand_servers(std::vector<Server>& entries, const hashing::Rules& rules, NodeName node_name,
                    const ListServers& list_servers) {
  // The file's own servers go first, so that no answer can push them out.
  Admissions admissions(rules);
  for (const Server& entry : entries) {
    if (!entry.is_entry) admissions.admit(entry);
  }
  std::vector<Server> servers;
  for (const Server& entry : entries) {
    if (!entry.is_entry) {
      servers.push_back(entry);
      continue;
    }
    for (Server& server :
         servers_behind(entry, list_servers(entry), rules.distribution, node_name)) {
      if (admissions.admit(server)) servers.push_back(std::move(server));
    }
  }
  if (servers.empty() && !entries.empty()) servers.push_back(placeholder_for(entries.front()));
  entries = std::move(servers);
}

}  // namespace

void for_each_server(const Config& config,
                     const std::function<void(const Pool&, const Server&)>& visit) {
  for (const Pool& pool : config.pools) {
    for (const Server& server : pool.servers) visit(pool, server);
    if (!pool.transition) continue;
    for (const Server& server : pool.transition->servers) visit(pool, server);
  }
}

Config expand(Config config, const ListServers& list_servers) {
  for (Pool& pool : config.pools) {
    const NodeName node_name = pool.discovery.node_name;
    expand_servers(pool.servers, pool.placement, node_name, list_servers);
    if (auto& other = pool.transition) {
      expand_servers(other->servers, other->placement, node_name, list_servers);
    }
  }
  return config;
}

}  // namespace keyway::config
