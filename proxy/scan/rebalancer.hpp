#pragma once

#include <chrono>
#include <functional>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "proxy/scan/key_list.hpp"
#include "proxy/scan/outcome.hpp"
#include "proxy/scan/scanner.hpp"

namespace keyway::scan {

/// Walks the servers one after another. The rebalancer runs a router like any proxy's, and moves a
/// key by the same read repair, so running proxies need to know nothing of the rebalance.
class Rebalancer {
 public:
  struct Options {
    std::optional<std::string> pool;  ///< The only pool to work on.
    std::uint32_t rate = 1;           ///< Keys a second.
    std::chrono::seconds crawler_wait{};
    bool dry_run = false;
    std::set<std::string> warming;  ///< Pools whose leftovers are still being read.
  };

  /// Called many times a second with the number of servers to walk. The callback stops the run by
  /// throwing std::runtime_error.
  using OnProgress = std::function<void(const std::vector<Tally>& begun, std::size_t servers)>;

  /// Throws std::runtime_error.
  Rebalancer(config::Config config, Options options, OnProgress on_progress);

  /// Throws std::runtime_error if the run stops early. The tallies then tell how far the run came.
  void run();
  /// Lets the repairs that have begun finish, since a repair's last check may undo the repair.
  void finish() { scanner_.finish(); }

  [[nodiscard]] const std::vector<Tally>& tallies() const { return tallies_; }

 private:
  void await_servers();
  void walk(const Instance& instance);
  /// Starts work on one key. Returns whether the key needs a request to a server.
  bool start_on(ScannedKey item, const Instance& instance);
  routing::Task<> rebalance_key(ScannedKey item, PoolMember member, bool leftover);
  void turn_and_check();

  Options options_;
  OnProgress on_progress_;
  std::vector<Tally> tallies_;
  std::size_t in_flight_ = 0;
  Scanner scanner_;  ///< Last, as its end completes the tasks that use the other members.
  routing::ThreadContext& context_ = scanner_.context();
};

}  // namespace keyway::scan
