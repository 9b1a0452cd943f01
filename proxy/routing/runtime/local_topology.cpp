#include "proxy/routing/runtime/local_topology.hpp"

#include <algorithm>

namespace keyway::routing {

std::vector<Journal*> Server::journals() const {
  std::vector<Journal*> all{&state->journal};
  for (const Alias& alias : member->aliases) all.push_back(&alias.state->journal);
  return all;
}

bool Server::is_covered_for_alias(std::string_view key) const {
  return std::ranges::any_of(member->aliases, [&](const Alias& alias) {
    const Journal& journal = alias.state->journal;
    // A flush is owed for the alias's own keys, and says nothing of the server's other keys.
    return journal.covers(key) &&
           (!alias.pool || topology->keeps(alias, key) || journal.lists(key));
  });
}

Server& Pool::first_choice(const Command& command) {
  const std::string_view key = command.key.view();
  // A CAS token and the right to recache must come from the server that decides.
  if (prefers_nearby && !command.wants.cas && !command.wants.marks) {
    for (const hashing::ServerIndex owner : plan->placement->owners(key)) {
      if (servers[owner].member->nearby) return servers[owner];
    }
  }
  return servers[plan->placement->first_owner(key)];
}

View::View(std::shared_ptr<const Topology> topology, Environment& environment)
    : topology_(std::move(topology)) {
  for (const PoolPlan& plan : topology_->pools) {
    Pool& pool = pools_.emplace_back(Pool{.plan = &plan});
    const bool replicated = plan.placement->rules().replicas > 1;
    pool.miss_is_final =
        plan.formers.empty() && (!replicated || plan.settings.on_miss == config::OnMiss::stop);
    pool.keeps_warm = replicated && plan.settings.keep_warm;
    for (const Member& member : plan.members) {
      pool.servers.push_back(
          {&member, member.state.get(), environment.link_to(plan, member), topology_.get()});
      pool.prefers_nearby |= replicated && member.nearby;
    }
  }
}

}  // namespace keyway::routing
