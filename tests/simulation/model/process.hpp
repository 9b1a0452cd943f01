#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <vector>

#include "proxy/routing/maintenance/maintenance.hpp"
#include "proxy/routing/maintenance/refiller.hpp"
#include "proxy/routing/maintenance/sweeper.hpp"
#include "proxy/routing/router.hpp"
#include "proxy/routing/topology/planner.hpp"
#include "tests/simulation/model/timeline.hpp"

namespace keyway::simulation {

/// A link whose requests can be given up, as when its server is declared down.
class AbortableLink : public routing::ServerLink {
 public:
  virtual void abort() = 0;
};

/// One proxy: the real routers, planner and maintenance, driven as the daemon drives them.
class Process {
 public:
  struct Options {
    int threads = 1;
    Time clock_offset{};
    std::function<std::shared_ptr<AbortableLink>(const routing::ServerPlan&, bool carries_traffic)>
        make_link;
  };

  Process(Timeline& timeline, Random& random, config::Config config, Options options);
  ~Process();

  void submit(routing::Operation& operation, int thread, int client);
  void reload(const config::Config& config);
  /// Nothing leaves it any more. Its coroutines still run to their end, to free themselves.
  void kill();
  /// Full servers evict within seconds here, which a proxy otherwise learns by losing a copy.
  void expect_early_evictions();

  [[nodiscard]] bool dead() const { return dead_; }
  [[nodiscard]] routing::TimePoint now() const { return routing::TimePoint(1h + timeline_.now()); }
  [[nodiscard]] const routing::PoolPlan& plan() const { return current_->pools.front(); }

  [[nodiscard]] bool reloading() const {
    return wanted_ || !steps_.empty() || !outgoing_.expired() || plan().awaits_fleet;
  }
  [[nodiscard]] bool idle() const;
  [[nodiscard]] bool sees_all_up() const;
  /// Some server has counted as slow within the last second, for which reads bear that in mind.
  [[nodiscard]] bool sees_slow_server() const { return now() < slow_server_until_; }
  /// Some owner has yet to confirm a write of `key` that has been answered.
  [[nodiscard]] bool has_laggard(std::string_view key) const;
  /// Every server is up and purged, and no worker has anything under way.
  [[nodiscard]] bool at_rest() const;

  std::vector<metrics::ThreadCounters> counters;
  int refills_ended = 0;

 private:
  class Thread;

  void tick();
  void roll_out();

  Timeline& timeline_;
  Random& random_;
  Options options_;
  bool dead_ = false;
  routing::TimePoint slow_server_until_;
  routing::SharedState shared_;
  routing::Planner planner_;
  config::Config config_;
  bool wanted_ = false;
  std::deque<std::shared_ptr<const routing::Topology>> steps_;
  std::shared_ptr<const routing::Topology> current_;
  std::weak_ptr<const routing::Topology> outgoing_;
  std::vector<std::unique_ptr<Thread>> threads_;  ///< The last runs maintenance.
  std::unique_ptr<routing::Maintenance> maintenance_;
  std::unique_ptr<routing::LayoutRegistry> registry_;
  std::unique_ptr<routing::Sweeper> sweeper_;
  std::unique_ptr<routing::Refiller> refiller_;
};

}  // namespace keyway::simulation
