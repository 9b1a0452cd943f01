#include "tests/simulation/world.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tests/simulation/proxy.hpp"

namespace keyway::simulation {

World::World(std::uint64_t seed, bool with_records)
    : random(seed), machines(scenario.proxies), tells_records(with_records) {
  for (int id = 0; id < kServers; ++id) {
    servers[id].id = id;
    servers[id].tick_phase = random.between(0s, 1s);
  }
  for (Machine& machine : machines) {
    machine.clock_offset = random.between({}, scenario.clock_skew + 1ns);
    start_proxy(machine);
  }
}

World::~World() {
  for (const auto& proxy : proxies) proxy->kill();
  // A router that is stuck has been reported already.
  const Time deadline = now() + 10s;
  while (now() < deadline && !std::ranges::all_of(proxies, &Proxy::idle)) timeline.run_for(1ms);
}

void World::start_proxy(Machine& machine) {
  if (machine.proxy != nullptr) {
    machine.proxy->kill();
    history.kills.push_back(now());
    history.incidents.push_back({now(), now(), fmt::format("p{} is killed", machine.proxy->id())});
  }
  const int id = static_cast<int>(proxies.size());
  machine.proxy = proxies.emplace_back(std::make_unique<Proxy>(*this, machine, id)).get();
}

}  // namespace keyway::simulation
