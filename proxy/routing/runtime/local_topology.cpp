#include "proxy/routing/runtime/local_topology.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include <boost/container/static_vector.hpp>

namespace keyway::routing {

std::vector<Journal*> LocalServer::journals() const {
  std::vector<Journal*> all{&state->journal};
  for (const Alias& alias : plan->aliases) all.push_back(&alias.state->journal);
  return all;
}

bool LocalServer::is_covered_for_alias(std::string_view key) const {
  return std::ranges::any_of(plan->aliases, [&](const Alias& alias) {
    const Journal& journal = alias.state->journal;
    // A flush is required for the alias's own keys, and says nothing of the server's other keys.
    return journal.covers(key) &&
           (!alias.pool || topology->keeps(alias, key) || journal.lists(key));
  });
}

LocalServer* LocalPool::best_owner(std::string_view key, std::uint32_t spread) {
  boost::container::static_vector<LocalServer*, hashing::kMaxReplicas> best;
  int best_rank = std::numeric_limits<int>::max();
  for (const hashing::ServerIndex owner : plan->placement->owners(key)) {
    LocalServer& server = servers[owner];
    const int rank = server.read_rank();
    if (rank > best_rank || !server.serves(key)) continue;
    if (std::exchange(best_rank, rank) != rank) best.clear();
    best.push_back(&server);
  }
  return best.empty() ? nullptr : best[spread % best.size()];
}

std::optional<LocalServer*> LocalPool::choice_after_miss(std::string_view key,
                                                         const LocalServer& asked,
                                                         OwnerSet& missed) {
  const hashing::Owners owners = plan->placement->owners(key);
  LocalServer* next = nullptr;
  bool are_all_well = true;
  for (std::size_t place = 0; place < owners.count; ++place) {
    LocalServer& server = servers[owners.servers[place]];
    if (&server == &asked) missed[place] = true;
    if (missed[place]) continue;
    are_all_well &= !server.is_slow() && server.serves(key);
    if (next == nullptr || server.read_rank() < next->read_rank()) next = &server;
  }
  return are_all_well ? std::optional(next) : std::nullopt;
}

LocalServer* LocalPool::find(ServerId id) {
  const auto has_id = [id](const LocalServer& server) { return server.plan->id == id; };
  const auto found = std::ranges::find_if(servers, has_id);
  return found == servers.end() ? nullptr : &*found;
}

LocalTopology::LocalTopology(std::shared_ptr<const Topology> topology, Environment& environment)
    : global_(std::move(topology)) {
  for (const PoolPlan& plan : global_->pools) {
    LocalPool& pool = pools_.emplace_back(LocalPool{.plan = &plan});
    const bool replicated = pool.replicated = plan.placement->rules().replicas > 1;
    pool.miss_is_final = plan.secondary_layouts.empty() &&
                         (!replicated || plan.settings.on_miss == config::OnMiss::stop);
    pool.checks_copies = replicated && plan.settings.keep_warm;
    pool.hedges = replicated && plan.settings.hedge.enabled;
    pool.answers_writes_early = replicated && plan.settings.write_wait == config::WriteWait::first;
    pool.watches_writes = replicated && plan.settings.shared_journal && !plan.versioned();
    pool.has_filters = plan.settings.near_cache || plan.settings.chunk_size > 0;
    pool.has_shadow = plan.settings.shadow.has_value();
    for (const ServerPlan& server : plan.servers) {
      pool.servers.push_back(
          {&server, server.state.get(), environment.link_to(server), global_.get()});
      pool.prefers_nearby |= replicated && server.nearby;
    }
  }
}

std::vector<LocalPool*> LocalTopology::pools_in(PoolId scope) {
  std::vector<LocalPool*> found;
  for (std::size_t index = 0; index < pools_.size(); ++index) {
    if (scope == kByRoute ? global_->is_routed(index) : scope == pools_[index].plan->id)
      found.push_back(&pools_[index]);
  }
  return found;
}

PoolMember LocalTopology::find(PoolId pool, const ServerState* server) {
  LocalPool* found = pool_for(pool, {});
  if (found == nullptr) return {};
  const auto member = std::ranges::find(found->servers, server, &LocalServer::state);
  return member == found->servers.end() ? PoolMember() : PoolMember{found, &*member};
}

PoolMember LocalTopology::find(PoolId pool, ServerId server) {
  LocalPool* found = pool_for(pool, {});
  return {found, found == nullptr ? nullptr : found->find(server)};
}

}  // namespace keyway::routing
