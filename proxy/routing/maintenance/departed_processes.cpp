#include "proxy/routing/maintenance/departed_processes.hpp"

#include <algorithm>
#include <set>

namespace keyway::routing {

void DepartedProcesses::update(const Topology& topology) {
  constexpr std::size_t kMaxDepartures = 8192;
  std::map<Membership, std::string> present;
  std::set<std::string> unidentified;
  for (const PoolPlan& pool : topology.pools) {
    for (const ServerPlan& server : pool.servers) {
      const ServerState::Identity& identity = server.state->identity;
      const std::string address = server.settings.address.text();
      if (!identity.as_of) unidentified.insert(address);
      if (identity.process.started == 0) continue;
      for (const PoolId id : {pool.id, kByRoute})
        present[Membership(id, identity.process)] = address;
    }
  }
  std::erase_if(departed_, [&](const Membership& left) { return present.contains(left); });
  for (const auto& [membership, address] : present_) {
    if (present.contains(membership)) continue;
    // A server that is down while its pool is renamed has not left.
    if (unidentified.contains(address)) {
      present[membership] = address;
    } else if (membership.first == kByRoute || topology.pool_for(membership.first, {})) {
      departed_.push_back(membership);
    }
  }
  while (departed_.size() > kMaxDepartures) departed_.pop_front();
  present_ = std::move(present);
}

bool DepartedProcesses::has_returned(PoolId pool, const ServerState::Process& process) const {
  return std::ranges::any_of(departed_, [&](const Membership& left) {
    return left.second == process && (left.first == pool || left.first == kByRoute);
  });
}

}  // namespace keyway::routing
