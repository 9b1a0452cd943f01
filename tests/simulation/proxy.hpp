#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include "proxy/routing/maintenance/maintenance.hpp"
#include "proxy/routing/maintenance/sweeper.hpp"
#include "proxy/routing/router.hpp"
#include "proxy/routing/topology/planner.hpp"
#include "tests/simulation/model_link.hpp"

namespace keyway::simulation {

/// One process: the real routers, planner and maintenance, driven as the daemon drives them.
class Proxy {
 public:
  Proxy(World& world, Machine& machine, int id);
  ~Proxy();

  void submit(routing::Operation& operation, int thread, int client);
  void reload(const config::Config& config);
  /// Nothing leaves it any more. Its coroutines still run to their end, to free themselves.
  void kill();

  [[nodiscard]] int id() const { return id_; }
  [[nodiscard]] bool dead() const { return dead_; }
  [[nodiscard]] const Machine& machine() const { return machine_; }
  [[nodiscard]] routing::TimePoint now() const { return routing::TimePoint(1h + world_.now()); }
  [[nodiscard]] const routing::PoolPlan& plan() const { return current_->pools.front(); }

  [[nodiscard]] bool reloading() const {
    return wanted_ || !steps_.empty() || !outgoing_.expired();
  }
  [[nodiscard]] bool idle() const;
  [[nodiscard]] bool sees_all_up() const;
  /// Every server is up and purged, and nothing is under way but probes.
  [[nodiscard]] bool at_rest() const;
  /// The servers whose journals cover `key`.
  [[nodiscard]] ServerSet owes(int key) const;
  /// Whether it has `key` on `server` as on a stand-in.
  [[nodiscard]] bool has_on_stand_in(int key, int server) const;

  std::vector<metrics::ThreadCounters> counters;

 private:
  class Thread;

  void tick();
  void roll_out();

  World& world_;
  Machine& machine_;
  int id_;
  bool dead_ = false;
  routing::SharedState shared_;
  routing::Planner planner_;
  config::Config config_;
  bool wanted_ = false;
  std::deque<std::shared_ptr<const routing::Topology>> steps_;
  std::shared_ptr<const routing::Topology> current_;
  std::weak_ptr<const routing::Topology> outgoing_;
  std::vector<std::unique_ptr<Thread>> threads_;  ///< The last runs maintenance.
  std::unique_ptr<routing::Maintenance> maintenance_;
  std::unique_ptr<routing::Sweeper> sweeper_;
};

}  // namespace keyway::simulation
