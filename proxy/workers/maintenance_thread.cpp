#include "proxy/workers/maintenance_thread.hpp"

#include <pthread.h>

#include "proxy/platform/log.hpp"
#include "proxy/routing/maintenance/maintenance.hpp"
#include "proxy/routing/maintenance/refiller.hpp"
#include "proxy/routing/maintenance/sweeper.hpp"

namespace keyway::workers {
namespace {

using routing::HealthState;

constexpr auto kMaxReplay = std::chrono::seconds(5);

void log_change(const routing::PoolPlan& pool, const routing::ServerPlan& server,
                const routing::Health::Snapshot& health) {
  const std::string title =
      fmt::format("server {} in pool {}", server.settings.name, pool.settings.name);
  if (health.state == HealthState::down) {
    log::warning("{} is down: {}", title, health.reason);
  } else if (health.state == HealthState::settling) {
    log::info("{} is settling: it takes writes, and soon reads", title);
  } else {
    log::info("{} is up", title);
  }
}

void log_complaint(const routing::PoolPlan& pool, const routing::ServerPlan& server,
                   const routing::Health::Snapshot& health) {
  log::warning("server {} in pool {} {}", server.settings.name, pool.settings.name,
               health.complaint);
}

void log_slowness(const routing::PoolPlan& pool, const routing::ServerPlan& server,
                  const routing::Health::Snapshot& health) {
  if (!health.slowness.empty()) {
    log::warning("server {} in pool {} is slow, so reads prefer other copies: it {}",
                 server.settings.name, pool.settings.name, health.slowness);
  } else if (health.state != HealthState::down) {
    log::info("server {} in pool {} is no longer slow", server.settings.name, pool.settings.name);
  }
}

void log_failed_sweep(const routing::PoolPlan& pool, const routing::ServerPlan& server,
                      std::string_view reason) {
  log::warning("cannot sweep server {} in pool {}, so writes go on deleting there: {}",
               server.settings.name, pool.settings.name, reason);
}

void log_coexistence(const routing::PoolPlan& pool) {
  log::warning(
      "other proxies keep another layout in use for pool {}; if they are another deployment, give "
      "the two pools different names",
      pool.settings.name);
}

void log_refill(const routing::PoolPlan& pool, const routing::ServerPlan& server,
                routing::Refiller::Event event, std::string_view detail) {
  using Event = routing::Refiller::Event;
  const std::string title =
      fmt::format("server {} in pool {}", server.settings.name, pool.settings.name);
  if (event == Event::began) {
    log::info("refilling {} from the other copies", title);
  } else if (event == Event::ended) {
    log::info("{} has been refilled", title);
  } else {
    log::warning("cannot refill {} from server {}", title, detail);
  }
}

void log_unreplayed(const routing::Topology& topology) {
  for (const routing::PoolPlan& pool : topology.pools) {
    for (const routing::ServerPlan& server : pool.servers) {
      const routing::Journal& journal = server.state->journal;
      if (journal.withheld_flush()) {
        log::warning("server {} in pool {} could not be given a delayed flush_all",
                     server.settings.name, pool.settings.name);
      }
      if (!journal.has_unshared_work()) continue;
      log::warning("server {} in pool {} missed writes and could not be purged; flush it",
                   server.settings.name, pool.settings.name);
    }
  }
}

}  // namespace

struct MaintenanceThread::ThreadState {
  ThreadState(MaintenanceThread& owner, std::size_t index, routing::SharedState& shared)
      : host(owner.loop_, shared, counters, index, backend::ConnectionPool::Purpose::maintenance),
        maintenance(host.router().context(),
                    {[&owner](const auto& pool, const auto& server, const auto& health) {
                       log_change(pool, server, health);
                       owner.on_change_(server.state.get());
                     },
                     log_complaint, log_slowness}),
        registry(host.router().context(), maintenance.markers(), maintenance.shared_journal(),
                 log_coexistence),
        sweeper(host.router().context(), maintenance.detector(), maintenance.markers(), registry,
                log_failed_sweep),
        refiller(host.router().context(), maintenance.markers(), log_refill),
        tick([this, &loop = owner.loop_] {
          maintenance.tick();
          registry.tick();
          sweeper.tick();
          refiller.tick();
          loop.run_by(tick, loop.now() + routing::Maintenance::kTick);
        }) {}

  metrics::ThreadCounters counters;
  RouterHost host;
  routing::Maintenance maintenance;
  routing::LayoutRegistry registry;
  routing::Sweeper sweeper;
  routing::Refiller refiller;
  io::Job tick;
};

MaintenanceThread::MaintenanceThread(std::size_t index, routing::SharedState& shared,
                                     OnChange on_change)
    : on_change_(std::move(on_change)), thread_([this, index, &shared] { run(index, shared); }) {}

MaintenanceThread::~MaintenanceThread() {
  loop_.post([this] { stopping_ = true; });
  thread_.join();
}

void MaintenanceThread::install(std::shared_ptr<const RoutingSnapshot> snapshot) {
  loop_.post([this, snapshot = std::move(snapshot)] {
    state_->host.install(*snapshot);
    loop_.defer(state_->tick);
  });
}

void MaintenanceThread::run(std::size_t index, routing::SharedState& shared) {
  ::pthread_setname_np(::pthread_self(), "keyway-monitor");
  {
    const auto state = std::make_unique<ThreadState>(*this, index, shared);
    state_ = state.get();
    while (!stopping_) loop_.run_turn();
    if (const auto& topology = state->host.router().context().topology) {
      state->maintenance.begin_shutdown();
      state->refiller.begin_shutdown();
      const auto is_drained = [&] {
        return state->maintenance.is_drained() && state->refiller.is_drained();
      };
      state->host.run_until(is_drained, loop_.now() + kMaxReplay);
      state->host.finish();
      log_unreplayed(topology->global());
    }
  }
  buffer::release_thread_memory();
}

}  // namespace keyway::workers
