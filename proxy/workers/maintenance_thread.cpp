#include "proxy/workers/maintenance_thread.hpp"

#include <pthread.h>

#include "proxy/platform/log.hpp"
#include "proxy/routing/maintenance/maintenance.hpp"
#include "proxy/routing/maintenance/sweeper.hpp"

namespace keyway::workers {
namespace {

using routing::Condition;

constexpr auto kLongestReplay = std::chrono::seconds(5);

void log_change(const routing::PoolPlan& pool, const routing::Member& member,
                const routing::Health::Report& report) {
  const std::string server =
      fmt::format("server {} in pool {}", member.settings.name, pool.settings.name);
  if (report.condition == Condition::down) {
    log::warning("{} is down: {}", server, report.reason);
  } else if (report.condition == Condition::settling) {
    log::info("{} is settling: it takes writes, and soon reads", server);
  } else {
    log::info("{} is up", server);
  }
}

void log_complaint(const routing::PoolPlan& pool, const routing::Member& member,
                   const routing::Health::Report& report) {
  log::warning("server {} in pool {} {}", member.settings.name, pool.settings.name,
               report.complaint);
}

void log_failed_sweep(const routing::PoolPlan& pool, const routing::Member& member,
                      std::string_view reason) {
  log::warning("cannot sweep server {} in pool {}, so writes go on deleting there: {}",
               member.settings.name, pool.settings.name, reason);
}

void log_unpaid(const routing::Topology& topology) {
  for (const routing::PoolPlan& pool : topology.pools) {
    for (const routing::Member& member : pool.members) {
      const routing::Journal& journal = member.state->journal;
      if (journal.withheld_flush()) {
        log::warning("server {} in pool {} could not be given a delayed flush_all",
                     member.settings.name, pool.settings.name);
      }
      if (journal.empty()) continue;
      log::warning("server {} in pool {} missed writes and could not be purged; flush it",
                   member.settings.name, pool.settings.name);
    }
  }
}

}  // namespace

struct Monitor::Inside {
  Inside(Monitor& monitor, std::size_t index, routing::Commons& commons)
      : station(monitor.loop_, commons, counters, index, backend::ConnectionPool::Purpose::upkeep),
        upkeep(
            station.router().runtime(),
            [&monitor](const auto& pool, const auto& member, const auto& report) {
              log_change(pool, member, report);
              monitor.on_change_(member.state.get());
            },
            log_complaint),
        sweeper(station.router().runtime(), upkeep.census(), log_failed_sweep),
        tick([this, &loop = monitor.loop_] {
          upkeep.tick();
          sweeper.tick();
          loop.run_by(tick, loop.now() + routing::Upkeep::kTick);
        }) {}

  metrics::ThreadCounters counters;
  Station station;
  routing::Upkeep upkeep;
  routing::Sweeper sweeper;
  io::Job tick;
};

Monitor::Monitor(std::size_t index, routing::Commons& commons, OnChange on_change)
    : on_change_(std::move(on_change)), thread_([this, index, &commons] { run(index, commons); }) {}

Monitor::~Monitor() {
  loop_.post([this] { stopping_ = true; });
  thread_.join();
}

void Monitor::install(std::shared_ptr<const Setup> setup) {
  loop_.post([this, setup = std::move(setup)] {
    inside_->station.install(*setup);
    loop_.defer(inside_->tick);
  });
}

void Monitor::run(std::size_t index, routing::Commons& commons) {
  ::pthread_setname_np(::pthread_self(), "keyway-monitor");
  {
    const auto inside = std::make_unique<Inside>(*this, index, commons);
    inside_ = inside.get();
    while (!stopping_) loop_.run_turn();
    if (const auto& view = inside->station.router().runtime().view) {
      inside->upkeep.wind_down();
      inside->station.run_until([&] { return inside->upkeep.wound_down(); },
                                loop_.now() + kLongestReplay);
      inside->station.finish();
      log_unpaid(view->topology());
    }
  }
  buffer::release_thread_memory();
}

}  // namespace keyway::workers
