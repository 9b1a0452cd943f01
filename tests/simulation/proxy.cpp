#include "tests/simulation/proxy.hpp"

#include <algorithm>

#include "tests/simulation/model_link.hpp"

namespace keyway::simulation {
namespace {

Process::Options options_for(World& world, Machine& machine, int id) {
  const auto make_link = [&world, id](const routing::ServerPlan& server, bool carries_traffic) {
    return std::make_shared<ModelLink>(world, id, index_of(server.settings), server.state,
                                       carries_traffic);
  };
  return {world.scenario.threads, machine.clock_offset, make_link};
}

}  // namespace

Proxy::Proxy(World& world, Machine& machine, int id)
    : Process(world.timeline, world.random, world.config, options_for(world, machine, id)),
      machine_(machine),
      id_(id) {
  if (world.scenario.full) expect_early_evictions();
}

ServerSet Proxy::owes(int key) const {
  ServerSet servers;
  for (const routing::ServerPlan& server_plan : plan().servers) {
    servers[index_of(server_plan.settings)] =
        server_plan.state->journal.remembers(History::name_of_key(key));
  }
  return servers;
}

bool Proxy::has_on_stand_in(int key, int server) const {
  const routing::ServerState* holder =
      plan().state->stand_in_keys.stand_in_for(History::name_of_key(key));
  return std::ranges::any_of(plan().servers, [&](const routing::ServerPlan& server_plan) {
    return server_plan.state.get() == holder && index_of(server_plan.settings) == server;
  });
}

}  // namespace keyway::simulation
