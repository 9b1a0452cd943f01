#include "proxy/workers/router_host.hpp"

namespace keyway::workers {
namespace {

using namespace std::chrono_literals;

constexpr auto kRecheck = 5ms;
constexpr auto kMaxFinishWait = 1s;

}  // namespace

RouterHost::RouterHost(io::EventLoop& loop, routing::SharedState& shared,
                       metrics::ThreadCounters& counters, std::size_t thread,
                       backend::ConnectionPool::Purpose purpose)
    : loop_(loop), thread_(thread), purpose_(purpose), router_(*this, shared, counters, thread) {}

void RouterHost::install(const RoutingSnapshot& snapshot) {
  std::erase_if(pools_, [](const auto& entry) { return entry.second.expired(); });
  installing_ = &snapshot;
  router_.install(snapshot.topology);
  installing_ = nullptr;
}

void RouterHost::on_health_change(const routing::ServerState* server) {
  for (const auto& [destination, weak] : pools_) {
    const auto pool = weak.lock();
    if (pool && destination->state.get() == server) pool->on_health_change();
  }
}

void RouterHost::run_until(const std::function<bool()>& done, io::TimePoint deadline) {
  io::Job wake([] {});
  while (!done() && loop_.now() < deadline) {
    loop_.run_by(wake, loop_.now() + kRecheck);
    loop_.run_turn();
  }
}

void RouterHost::finish() {
  const auto is_idle = [this] { return router_.idle(); };
  router_.begin_shutdown();
  // The servers that answer stay in reach for longer, to log the writes that the others now miss.
  for (const bool shuts_all : {false, true}) {
    run_until(is_idle, loop_.now() + kMaxFinishWait);
    for (const auto& [destination, weak] : pools_) {
      const auto pool = weak.lock();
      if (pool && (shuts_all || pool->has_calls())) pool->shut();
    }
  }
  run_until(is_idle, io::TimePoint::max());
}

routing::Duration RouterHost::wall_clock() const {
  return std::chrono::system_clock::now().time_since_epoch();
}

void RouterHost::poll_by(routing::TimePoint due) {
  if (due <= loop_.now()) return loop_.defer(poll_);
  loop_.run_by(poll_, due);
}

std::shared_ptr<routing::ServerLink> RouterHost::link_to(const routing::ServerPlan& server) {
  const auto& destination = installing_->destinations.at(server.state.get());
  std::weak_ptr<backend::ConnectionPool>& known = pools_[destination.get()];
  if (auto pool = known.lock()) return pool;
  auto pool = std::make_shared<backend::ConnectionPool>(loop_, destination, thread_, purpose_);
  known = pool;
  return pool;
}

}  // namespace keyway::workers
