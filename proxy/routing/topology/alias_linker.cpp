#include "proxy/routing/topology/alias_linker.hpp"

#include <algorithm>
#include <iterator>
#include <map>
#include <set>

namespace keyway::routing {
namespace {

std::set<const ServerState*> states_in(const Topology& topology) {
  std::set<const ServerState*> states;
  for (const PoolPlan& pool : topology.pools) {
    for (const ServerPlan& server : pool.servers) states.insert(server.state.get());
  }
  return states;
}

}  // namespace

void AliasLinker::link(std::span<Topology> steps) {
  // A thread may add to a dropped server's journal until the topology that dropped it is in force.
  std::erase_if(known_, [](const Known& known) {
    const Journal& journal = known.state->journal;
    return known.dropped && journal.empty() && !journal.withheld_flush();
  });
  for (const Topology& step : steps) learn(step);

  // Current servers come before dropped servers, whose instances are no longer kept up to date.
  std::stable_partition(known_.begin(), known_.end(),
                        [](const Known& known) { return !known.dropped; });
  std::map<std::string_view, InstanceId> by_address;
  for (Known& known : known_) {
    const InstanceId own = known.state->instance.load();
    known.instance = by_address.try_emplace(known.address, own).first->second;
    if (known.instance != own) known.state->instance.store(known.instance);
  }
  for (Topology& step : steps) link_step(step);
  forget_unneeded(steps.back());
}

bool AliasLinker::is_outdated() const {
  return std::ranges::any_of(
      known_, [](const Known& known) { return known.instance != known.state->instance.load(); });
}

void AliasLinker::learn(const Topology& step) {
  std::map<const ServerState*, std::size_t> indexes;
  for (const Known& known : known_) indexes.emplace(known.state.get(), indexes.size());
  for (const PoolPlan& pool : step.pools) {
    for (const ServerPlan& server : pool.servers) {
      const auto [entry, is_new] = indexes.try_emplace(server.state.get(), known_.size());
      if (is_new) known_.push_back({server.state});
      // A server keeps its state when its address is written another way.
      known_[entry->second].address = server.settings.address.text();
    }
  }
}

void AliasLinker::link_step(Topology& step) const {
  std::map<const ServerState*, InstanceId> instances;
  std::map<InstanceId, std::vector<Alias>> by_instance;
  const std::set<const ServerState*> present = states_in(step);
  for (const Known& known : known_) {
    instances[known.state.get()] = known.instance;
    if (!present.contains(known.state.get())) by_instance[known.instance].push_back({known.state});
  }
  for (std::size_t pool = 0; pool < step.pools.size(); ++pool) {
    std::vector<ServerPlan>& servers = step.pools[pool].servers;
    for (std::size_t index = 0; index < servers.size(); ++index) {
      servers[index].instance = instances.at(servers[index].state.get());
      by_instance[servers[index].instance].push_back({servers[index].state, pool, index});
    }
  }
  for (PoolPlan& pool : step.pools) {
    for (ServerPlan& server : pool.servers) {
      std::ranges::copy_if(by_instance[server.instance], std::back_inserter(server.aliases),
                           [&](const Alias& alias) { return alias.state != server.state; });
    }
  }
}

void AliasLinker::forget_unneeded(const Topology& last) {
  const std::set<const ServerState*> present = states_in(last);
  std::set<InstanceId> in_use;
  for (Known& known : known_) {
    known.dropped = !present.contains(known.state.get());
    if (!known.dropped) in_use.insert(known.instance);
  }
  std::erase_if(known_, [&](const Known& known) { return !in_use.contains(known.instance); });
}

}  // namespace keyway::routing
