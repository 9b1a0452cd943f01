#include "tests/simulation/faults.hpp"

#include <fmt/core.h>

#include "tests/simulation/proxy.hpp"

namespace keyway::simulation {
namespace {

constexpr int kEvictionsPerFault = 8;
constexpr Time kStoreInterval = 50ms;

void fill_journal(const Proxy& proxy, int server) {
  for (const routing::ServerPlan& server_plan : proxy.plan().servers) {
    if (index_of(server_plan.settings) != server) continue;
    for (std::size_t key = 0; key < routing::Journal::kGuaranteedKeys; ++key) {
      server_plan.state->journal.record(std::to_string(key), {}, 0);
    }
  }
}

class FaultPlan {
 public:
  FaultPlan(World& world, Workload& workload)
      : world_(world), random_(world.random), workload_(workload) {}

  /// Other applications push each server's items through its LRU, while the hot keys are read.
  void fill_servers() {
    for (Time time = kStoreInterval; time < kBusyTime; time += kStoreInterval) {
      world_.timeline.at(time, [&world = world_] {
        for (ModelServer& server : world.servers) {
          for (const std::string& key : server.store_other(world.now())) {
            world.history.incidents.push_back(
                {world.now(), world.now(), fmt::format("eviction from the LRU of s{}", server.id),
                 Fault::eviction, server.id, History::key_named(key)});
            ++world.lru_evictions;
          }
        }
      });
    }
    workload_.plan_hot_reads();
  }

  void add(Fault fault) {
    if (fault == Fault::eviction) {
      for (int count = 0; count < kEvictionsPerFault; ++count) evict();
      return;
    }
    const Time start = random_.between(1ms, kBusyTime - 1ms);
    const Time longest = fault == Fault::restart ? 2ms : random_.pick({20ms, 400ms, 2500ms});
    const Time end = std::min(start + random_.between(1us, longest), kBusyTime);
    Incident incident{start, end, name_of(fault), fault, choose_victim()};
    if (fault == Fault::kill) {
      kill(incident);
    } else if (fault == Fault::pause) {
      pause(incident);
    } else if (fault >= Fault::cut) {
      disturb_paths(fault, incident, choose_machines());
      if (fault == Fault::record_loss) lose_records(incident);
    } else {
      disturb_server(fault, incident);
    }
    world_.history.incidents.push_back(std::move(incident));
    for (const Time edge : {start, end}) workload_.plan_burst(edge - 1ms, random_.below(kKeys));
  }

 private:
  int choose_victim() {
    while (true) {
      const int server = random_.below(kServers);
      if (world_.scenario.victims[server]) return server;
    }
  }

  void evict() {
    const Time time = random_.between(1ms, kBusyTime);
    const int server = choose_victim();
    const int key = random_.below(kKeys);
    world_.timeline.at(
        time, [&victim = world_.servers[server], key] { victim.evict(History::name_of_key(key)); });
    world_.history.incidents.push_back(
        {time, time, fmt::format("eviction on s{}", server), Fault::eviction, server, key});
    workload_.plan_burst(time - random_.between({}, 1ms), key);
  }

  /// The proxy dies while it has something in its journal, or at the end of the cut.
  void kill(Incident& incident) {
    Machine& machine = world_.machines[random_.below(world_.scenario.proxies)];
    disturb_paths(Fault::cut, incident, choose_machines());
    const Time time =
        random_.one_in(3) ? incident.end : random_.between(incident.start, incident.end + 1ns);
    world_.timeline.at(time, [&world = world_, &machine] { world.start_proxy(machine); });
    workload_.plan_burst(time - 1ms, random_.below(kKeys));
  }

  /// The caller records the incident for its own server.
  void pause(Incident& incident) {
    const int only = choose_machines();
    for (int server = 0; server < kServers; ++server) {
      if (!world_.scenario.victims[server] || server == incident.server) continue;
      Incident part = incident;
      part.server = server;
      disturb_paths(Fault::cut, part, only);
      world_.history.incidents.push_back(std::move(part));
    }
    disturb_paths(Fault::cut, incident, only);
  }

  /// One machine, or `kNobody` for all.
  int choose_machines() {
    return random_.one_in(2) ? random_.below(world_.scenario.proxies) : kNobody;
  }

  /// Each record is lost by itself, or all of a server's at once.
  void lose_records(const Incident& cut) {
    for (int count = random_.between(1, 4); count > 0; --count) {
      const int server = random_.below(kServers);
      const int odds = random_.pick({1, 3});
      world_.timeline.at(
          random_.between(cut.start, cut.end + 1ns), [&world = world_, server, odds] {
            std::vector<std::string> lost;
            for (const auto& [key, item] : world.servers[server].items()) {
              if (routing::is_keyways_own(key) && world.random.one_in(odds)) lost.push_back(key);
            }
            for (const std::string& key : lost) {
              world.servers[server].evict(key);
              ++world.records_lost;
              world.history.record_losses.push_back(
                  {world.now(), world.now(), fmt::format("s{} loses {}", server, key), {}, server});
            }
          });
    }
  }

  void disturb_paths(Fault fault, Incident& incident, int only) {
    incident.what += fmt::format(" between s{} and {}", incident.server,
                                 only == kNobody ? "all" : fmt::format("machine {}", only));
    for (int index = 0; index < world_.scenario.proxies; ++index) {
      if (only != kNobody && index != only) continue;
      Machine& machine = world_.machines[index];
      Path& path = machine.paths[incident.server];
      if (fault == Fault::lag) path.lag = random_.between(2ms, 30ms);
      count_while(incident, fault == Fault::deafness ? path.deaf
                            : fault == Fault::lag    ? path.lagging
                            : fault == Fault::delay  ? path.slow
                            : fault == Fault::reset  ? path.resetting
                                                     : path.cut);
      if (fault != Fault::overflow || !random_.one_in(3)) continue;
      world_.timeline.at(incident.start, [&machine, server = incident.server] {
        fill_journal(*machine.proxy, server);
      });
    }
  }

  void disturb_server(Fault fault, Incident& incident) {
    incident.what += fmt::format(" of s{}", incident.server);
    ModelServer& server = world_.servers[incident.server];
    if (fault == Fault::refusal) {
      world_.timeline.at(incident.start, [&server] { server.out_of_memory = true; });
      world_.timeline.at(incident.end, [&server] { server.out_of_memory = false; });
    } else {
      world_.timeline.at(incident.start, [&server] { server.crash(); });
      world_.timeline.at(incident.end, [&server] { server.running = true; });
    }
  }

  void count_while(const Incident& incident, int& count) {
    world_.timeline.at(incident.start, [&count] { ++count; });
    world_.timeline.at(incident.end, [&count] { --count; });
  }

  World& world_;
  Random& random_;
  Workload& workload_;
};

}  // namespace

void plan_faults(World& world, Workload& workload) {
  FaultPlan plan(world, workload);
  if (world.scenario.full) plan.fill_servers();
  if (world.scenario.has_hot_spells) workload.plan_hot_spells();
  for (const Fault fault : world.scenario.faults) {
    for (int count = world.random.between(1, 4); count > 0; --count) plan.add(fault);
  }
}

}  // namespace keyway::simulation
