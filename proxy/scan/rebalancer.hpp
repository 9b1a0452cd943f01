#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "proxy/discovery/discovery.hpp"
#include "proxy/rebalance/instances.hpp"
#include "proxy/rebalance/key_list.hpp"
#include "proxy/rebalance/outcome.hpp"
#include "proxy/routing/maintenance/maintenance.hpp"
#include "proxy/routing/topology/planner.hpp"
#include "proxy/workers/router_host.hpp"

namespace keyway::rebalance {

struct Options {
  std::optional<std::string> pool;  ///< The only pool to work on.
  std::uint32_t rate = 1;           ///< Keys a second.
  std::chrono::seconds crawler_wait{};
  bool dry_run = false;
  std::set<std::string> warming;  ///< Pools whose leftovers are still being read.
};

/// Walks the servers one after another. The rebalancer runs a router like any proxy's, and moves a
/// key by the same read repair, so running proxies need to know nothing of the rebalance.
class Rebalancer {
 public:
  /// Called many times a second with the number of servers to walk. The callback stops the run by
  /// throwing std::runtime_error.
  using OnProgress = std::function<void(const std::vector<Tally>& begun, std::size_t servers)>;

  /// Throws std::runtime_error.
  Rebalancer(config::Config config, Options options, OnProgress on_progress);
  ~Rebalancer();

  /// Throws std::runtime_error if the run stops early. The tallies then tell how far the run came.
  void run();
  /// Lets the repairs that have begun finish, since a repair's last check may undo the repair.
  void finish();

  [[nodiscard]] const std::vector<Tally>& tallies() const { return tallies_; }

 private:
  [[nodiscard]] bool is_chosen(const PoolMember& member) const;
  void plan();
  void await_servers();
  void walk(const Instance& instance);
  void scan_keys(const PoolMember& member, KeyList& keys);
  /// Starts work on one key. Returns whether the key needs a request to a server.
  bool start_on(ScannedKey item, const Instance& instance);
  routing::Task<> rebalance_key(ScannedKey item, PoolMember member, bool leftover);
  void turn();
  void turn_and_check();

  config::Config config_;
  Options options_;
  OnProgress on_progress_;

  platform::ControlLoop lookups_;
  discovery::Discovery discovery_{lookups_};
  io::EventLoop loop_;
  std::unique_ptr<routing::SharedState> shared_ = std::make_unique<routing::SharedState>();
  metrics::ThreadCounters counters_;
  workers::RouterHost host_{loop_, *shared_, counters_, 0,
                            backend::ConnectionPool::Purpose::maintenance};
  routing::ThreadContext& context_ = host_.router().context();
  routing::Maintenance maintenance_{context_, [](const auto&, const auto&, const auto&) {}};
  routing::Planner planner_{1};
  std::shared_ptr<const workers::RoutingSnapshot> snapshot_;

  std::vector<Instance> instances_;
  std::vector<Tally> tallies_;
  std::size_t in_flight_ = 0;
  io::TimePoint next_tick_;
  io::Job wake_{[] {}};
  bool finished_ = false;
};

}  // namespace keyway::rebalance
