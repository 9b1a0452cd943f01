#include "tests/simulation/run.hpp"

#include <algorithm>

#include "tests/simulation/checker.hpp"
#include "tests/simulation/faults.hpp"
#include "tests/simulation/proxy.hpp"
#include "tests/simulation/reloads.hpp"

namespace keyway::simulation {
namespace {

constexpr int kBursts = 50;
// Long enough for the last requests to begin, and for late writes to land.
constexpr Time kAftermath = 1300ms;
constexpr Time kMaxRecovery = 60s;

bool come_to_rest(World& world, const Workload& workload, const Reloads& reloads) {
  const auto is_at_rest = [](const Machine& machine) { return machine.proxy->at_rest(); };
  while (reloads.busy() && world.now() < kMaxRecovery) world.timeline.run_for(100ms);
  world.timeline.run_for(kAftermath);
  for (; world.now() < kMaxRecovery; world.timeline.run_for(100ms)) {
    if (workload.all_answered() && std::ranges::all_of(world.machines, is_at_rest)) return true;
  }
  return false;
}

void count_events(const World& world, const Reloads& reloads, Tally& tally) {
  using metrics::ThreadCounters;
  for (const auto& proxy : world.proxies) {
    tally["failovers"] += metrics::total(proxy->counters, &ThreadCounters::failovers);
    tally["repairs"] += metrics::total(proxy->counters, &ThreadCounters::repairs);
    tally["repairs undone"] += metrics::total(proxy->counters, &ThreadCounters::repairs_undone);
    tally["hedges sent"] += metrics::total(proxy->counters, &ThreadCounters::hedges_sent);
    tally["hedges won"] += metrics::total(proxy->counters, &ThreadCounters::hedges_won);
    tally["near-cache hits"] += metrics::total(proxy->counters, &ThreadCounters::near_cache_hits);
    tally["refills"] += proxy->refills_ended;
    for (const routing::ServerPlan& server_plan : proxy->plan().servers) {
      const routing::Journal::Stats journal = server_plan.state->journal.stats();
      tally["purges"] += journal.replays % routing::Journal::kGuaranteedKeys;
      tally["copies found missing"] +=
          metrics::total(server_plan.state->counters, &metrics::ServerCounters::copies_missing);
      tally["journal overflows"] += journal.overflows;
      tally["flushes for a journal"] += journal.flushes;
      tally["journals lost with a proxy"] += proxy->dead() && journal.keys > 0 ? 1 : 0;
    }
  }
  tally["evictions from an LRU"] += world.lru_evictions;
  tally["records lost"] += world.records_lost;
  tally["resizes by restart"] += world.scenario.resizes_by_restart ? reloads.resizes : 0;
  tally["writes answered early"] += world.early_answers;
  tally["requests beside a slow server"] +=
      std::ranges::count(world.history.requests, true, &Request::met_slow_server);
  tally["late writes"] += world.late_writes;
  tally["listings"] += world.scans;
  tally["resizes before a sweep had ended"] += reloads.before_sweep_ended;
  tally["resizes"] += reloads.resizes;
  tally["resizes undone in the warm-up"] += reloads.undone_in_warm_up;
  tally["requests"] += world.history.requests.size();
}

}  // namespace

Outcome run(std::uint64_t seed, bool with_records) {
  // Clients outlive the world, whose end answers their last requests.
  std::optional<Workload> lasting_workload;
  std::optional<Reloads> lasting_reloads;
  World world(seed, with_records);
  Workload& workload = lasting_workload.emplace(world);
  Reloads& reloads = lasting_reloads.emplace(world, workload);

  workload.preload();
  for (int burst = 0; burst < kBursts; ++burst) {
    const Time time = world.random.between(1ms, kBusyTime);
    workload.plan_burst(time, world.random.below(kKeys));
  }
  plan_faults(world, workload);
  world.timeline.run_for(kBusyTime);

  Outcome outcome;
  if (!come_to_rest(world, workload, reloads)) {
    outcome.failure = "the proxies did not come to rest after the faults";
    outcome.story = world.scenario.describe() + "\n" + world.history.tell(kNoKey, kNever);
    return outcome;
  }
  workload.audit();
  if (const auto breach = check(world.scenario, world.history, outcome.tally)) {
    outcome.failure = History::name_of_key(breach->key) + ": " + breach->what;
    outcome.story =
        world.scenario.describe() + "\n" + world.history.tell(breach->key, breach->when);
  }
  count_events(world, reloads, outcome.tally);
  outcome.fingerprint = world.random.next();
  return outcome;
}

}  // namespace keyway::simulation
