#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "proxy/discovery/discovery.hpp"
#include "proxy/routing/maintenance/maintenance.hpp"
#include "proxy/routing/topology/planner.hpp"
#include "proxy/scan/instances.hpp"
#include "proxy/workers/router_host.hpp"

namespace keyway::scan {

/// A router like any proxy's, with its probes, for the commands that list every server's keys. It
/// runs on the calling thread, one `turn` at a time.
class Scanner {
 public:
  /// With `pool`, only that pool is chosen. Throws std::runtime_error if a chosen pool's servers
  /// cannot list their keys.
  Scanner(config::Config config, std::optional<std::string> pool);
  ~Scanner() { finish(); }

  /// Plans again, with the aliases that have been found. Earlier `instances` become invalid.
  void plan();
  /// Returns whether the servers' health has been looked at anew.
  bool turn();
  /// For a command that promises to change nothing: no server is purged or flushed for a log.
  void only_read() { maintenance_.shared_journal().stop_replaying(); }
  /// Lets the work that has begun finish.
  void finish();

  /// Lists the keys of one server. `step` must call `turn`, and may throw. Throws
  /// std::runtime_error.
  void scan_keys(const PoolMember& member, const routing::KeyScan::OnKey& on_key,
                 std::chrono::seconds crawler_wait, const std::function<void()>& step);

  [[nodiscard]] bool is_chosen(const PoolMember& member) const;
  /// The instances that a chosen pool lists.
  [[nodiscard]] const std::vector<Instance>& instances() const { return instances_; }
  [[nodiscard]] const PoolMember& first_chosen(const Instance& instance) const;
  /// A server's host name that has no address, if there is such a name.
  [[nodiscard]] std::optional<std::string> unresolved_host() const;
  [[nodiscard]] const routing::InstanceDetector& detector() const {
    return maintenance_.detector();
  }
  [[nodiscard]] bool idle() { return host_.router().idle(); }
  [[nodiscard]] routing::ThreadContext& context() { return context_; }
  [[nodiscard]] io::TimePoint now() const { return loop_.now(); }
  /// Makes the next `turn` return by `time`.
  void wake_by(io::TimePoint time) { loop_.run_by(wake_, time); }

  /// Each task in the background holds a place in a server's queue.
  static constexpr std::size_t kMaxTasks = 32768;

 private:
  config::Config config_;
  std::optional<std::string> pool_;

  platform::ControlLoop lookups_;
  discovery::Discovery discovery_{lookups_};
  io::EventLoop loop_;
  std::unique_ptr<routing::SharedState> shared_ = std::make_unique<routing::SharedState>();
  metrics::ThreadCounters counters_;
  workers::RouterHost host_{loop_, *shared_, counters_, 0,
                            backend::ConnectionPool::Purpose::maintenance};
  routing::ThreadContext& context_ = host_.router().context();
  routing::Maintenance maintenance_{context_, {[](const auto&, const auto&, const auto&) {}}};
  routing::Planner planner_{1};
  std::shared_ptr<const workers::RoutingSnapshot> snapshot_;

  std::vector<Instance> instances_;
  io::TimePoint next_tick_;
  io::Job wake_{[] {}};
  bool finished_ = false;
};

/// Throws std::runtime_error unless the server is up.
void require_up(const PoolMember& member);

}  // namespace keyway::scan
