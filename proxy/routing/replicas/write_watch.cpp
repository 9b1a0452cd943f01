#include "proxy/routing/replicas/write_watch.hpp"

#include <algorithm>

#include "proxy/routing/replicas/copy_item.hpp"
#include "proxy/routing/replicas/notes.hpp"

namespace keyway::routing {
namespace {

/// The note may outlast the write, and with it the write's topology.
Task<> leave_note(TopologyRef topology, PoolId pool, ServerId server, Command note) {
  const PoolMember member = topology->find(pool, server);
  if (member && member.server->state->takes_writes()) co_await ask(*member.server, note);
}

}  // namespace

/// A note arrives between any repair and its last look. An ordinary time-out comes sooner still.
void WriteWatch::wait() {
  context_.timers.set(*this, context_.now() + last_look_delay(pool_.plan->settings) * 3 / 4);
}

void WriteWatch::on_time() {
  wait();
  const PoolPlan& plan = *pool_.plan;
  const hashing::Owners owners = plan.placement->owners(key_.view());
  for (const hashing::ServerIndex late : owners) {
    if (!is_pending_on(pool_.servers[late])) continue;
    const Command note = set_note(plan.settings, key_.view(), plan.servers[late].id);
    for (const hashing::ServerIndex other : owners) {
      if (is_pending_on(pool_.servers[other])) continue;
      if (context_.background_tasks >= ThreadContext::kMaxBackgroundTasks) return;
      context_.spawn(leave_note(context_.topology.get(), plan.id, plan.servers[other].id, note));
    }
  }
}

bool ReplicaSetWatch::is_pending_on(const LocalServer& owner) const {
  return std::ranges::any_of(replicas_, [&](const Replica& replica) {
    const SubRequest& request = replica.sub_request;
    return replica.server == &owner &&
           (replica.awaits_turn || (request.in_flight() && !request.command->only_reads()));
  });
}

}  // namespace keyway::routing
