#include "proxy/routing/view.hpp"

namespace keyway::routing {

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
    for (const Member& member : plan.members) {
      pool.servers.push_back({&member, member.state.get(), environment.link_to(plan, member)});
      pool.prefers_nearby |= replicated && member.nearby;
    }
  }
}

}  // namespace keyway::routing
