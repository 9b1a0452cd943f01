#pragma once

#include <functional>
#include <map>
#include <memory>
#include <random>

#include "proxy/backend/connection_pool.hpp"
#include "proxy/routing/router.hpp"
#include "proxy/workers/routing_snapshot.hpp"

namespace keyway::workers {

/// Binds a Router to a real event loop and real connections. A host is created, used and destroyed
/// on one thread.
class RouterHost final : private routing::Environment {
 public:
  RouterHost(io::EventLoop& loop, routing::SharedState& shared, metrics::ThreadCounters& counters,
             std::size_t thread, backend::ConnectionPool::Purpose purpose);

  [[nodiscard]] routing::Router& router() { return router_; }

  void install(const RoutingSnapshot& snapshot);
  void on_health_change(const routing::ServerState* server);

  /// Runs the loop until `done` holds or `deadline` has passed.
  void run_until(const std::function<bool()>& done, io::TimePoint deadline);
  /// Runs the loop until routing has nothing left to do, failing what takes too long.
  void finish();

 private:
  [[nodiscard]] routing::TimePoint now() const override { return loop_.now(); }
  [[nodiscard]] routing::Duration wall_clock() const override;
  std::uint64_t random() override { return random_(); }
  void poll_by(routing::TimePoint due) override;
  std::shared_ptr<routing::ServerLink> link_to(const routing::ServerPlan& server) override;

  io::EventLoop& loop_;
  std::size_t thread_;
  backend::ConnectionPool::Purpose purpose_;
  std::mt19937_64 random_{std::random_device()()};
  const RoutingSnapshot* installing_ = nullptr;
  /// The router's topologies own the connection pools, and each pool keeps its destination alive.
  std::map<const backend::Destination*, std::weak_ptr<backend::ConnectionPool>> pools_;
  io::Job poll_{[this] { router_.poll(); }};
  routing::Router router_;
};

}  // namespace keyway::workers
