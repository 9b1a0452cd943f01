#pragma once

#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "tests/simulation/fleet/counting_link.hpp"

namespace keyway::simulation {

/// Many proxies with default settings in front of 20 servers, with two copies of each key. Each
/// proxy's client sets a key once a second, but the first proxy's client 500 times a second.
class Fleet {
 public:
  static constexpr int kServers = 20;
  static constexpr int kKeys = 20'000;

  explicit Fleet(int proxies);
  ~Fleet();

  void run_for(Time span) { timeline_.run_for(span); }
  /// Until every proxy has every server up, purged and refilled. False if that takes a minute.
  bool come_to_rest();
  [[nodiscard]] Time now() const { return timeline_.now(); }

  /// Cuts the first server off from the first `proxies` proxies. Zero mends the cut.
  void cut_first_server(int proxies) { cut_proxies_ = proxies; }
  /// Returns with no write under way.
  void pause_writes();
  void flush_all();

  [[nodiscard]] int refills() const;
  [[nodiscard]] std::int64_t missed_writes() const { return missed_writes_; }
  /// Copies on their owners that a write has replaced. For when no write is under way.
  [[nodiscard]] int old_copies() const;
  /// Of the first server's keys that were last written before `time`.
  [[nodiscard]] int copies_lacking_since(Time time) const;

  std::deque<CountedServer> servers;

 private:
  class Request;
  struct Written {
    std::string value;
    Time at{};
    bool in_flight = false;
  };

  void write_and_repeat(int proxy);
  void submit(int proxy, Command command, std::function<void()> on_done);
  [[nodiscard]] hashing::Owners owners_of(int key) const;

  Timeline timeline_;
  Random random_{1};
  std::vector<std::unique_ptr<Process>> proxies_;
  std::vector<Written> keys_;
  int cut_proxies_ = 0;
  bool writes_ = true;
  std::int64_t missed_writes_ = 0;
};

}  // namespace keyway::simulation
