#pragma once

#include <array>
#include <memory>
#include <vector>

#include "tests/simulation/history.hpp"
#include "tests/simulation/model/timeline.hpp"

namespace keyway::simulation {

class Proxy;

/// The way from one proxy's machine to one server. Each field counts the faults now at work.
struct Path {
  int cut = 0;
  int deaf = 0;
  int slow = 0;
  int lagging = 0;
  int resetting = 0;
  Time lag{};  ///< Each way, while the path is `lagging`.
};

/// A proxy's place in the network, which outlasts the process.
struct Machine {
  Proxy* proxy = nullptr;
  Time clock_offset{};
  std::array<Path, kServers> paths;
};

/// All that one run consists of.
struct World {
  /// With `with_records`, the history also tells what is done to Keyway's own records.
  World(std::uint64_t seed, bool with_records);
  ~World();

  [[nodiscard]] Time now() const { return timeline.now(); }
  /// Starts a new process there, and kills the one before.
  void start_proxy(Machine& machine);

  Random random;
  Scenario scenario{random};
  config::Config config = scenario.config;  ///< The latest.
  History history;
  std::array<ModelServer, kServers> servers;
  std::vector<Machine> machines;
  std::vector<std::unique_ptr<Proxy>> proxies;  ///< The dead ones too.
  Timeline timeline;
  bool tells_records;
  int late_writes = 0;
  int records_lost = 0;
  int early_answers = 0;
  int scans = 0;
  int lru_evictions = 0;
};

}  // namespace keyway::simulation
