// Counts the requests that one server's outages cost the servers of a large fleet, and checks that
// the fleet does once what must be done once.

#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include <fmt/core.h>

#include "proxy/buffer/recycler.hpp"
#include "proxy/protocol/wire/words.hpp"
#include "tests/simulation/fleet/fleet.hpp"

namespace keyway::simulation {
namespace {

constexpr Time kOutage = 5s;
constexpr int kProbesPerSecond = 2;

/// Prints what the servers were asked between its start and `end`.
class Phase {
 public:
  explicit Phase(Fleet& fleet)
      : fleet_(fleet), began_(fleet.now()), missed_before_(fleet.missed_writes()) {
    for (CountedServer& server : fleet.servers) server.requests = {};
  }

  Requests end(std::string_view name) const {
    Requests sum;
    std::int64_t busiest = 0;
    for (const CountedServer& server : fleet_.servers) {
      sum.markers += server.requests.markers;
      sum.logs += server.requests.logs;
      sum.keys += server.requests.keys;
      sum.other += server.requests.other;
      sum.listings += server.requests.listings;
      busiest = std::max(busiest, server.requests.total());
    }
    const double seconds = (fleet_.now() - began_) / 1.0s;
    const auto rate = [&](std::int64_t count) { return static_cast<double>(count) / seconds; };
    fmt::print("{:<34}{:>5.1f}{:>8.0f}{:>9.0f}{:>7.0f}{:>7.0f}{:>7.0f}{:>9.0f}{:>10}\n", name,
               seconds, rate(fleet_.missed_writes() - missed_before_), rate(sum.markers),
               rate(sum.logs), rate(sum.keys), rate(sum.other), rate(busiest), sum.listings);
    return sum;
  }

 private:
  Fleet& fleet_;
  Time began_;
  std::int64_t missed_before_;
};

class Experiment {
 public:
  explicit Experiment(int proxies) : proxies_(proxies), fleet_(proxies) {}

  bool run() {
    fmt::print("{} proxies and {} servers; requests a second, to all servers together\n", proxies_,
               Fleet::kServers);
    fmt::print("{:<34}{:>5}{:>8}{:>9}{:>7}{:>7}{:>7}{:>9}{:>10}\n", "", "s", "missed", "markers",
               "logs", "keys", "other", "busiest", "listings");
    fleet_.run_for(1s);
    const Phase healthy(fleet_);
    fleet_.run_for(2s);
    const Requests requests = healthy.end("healthy");
    const std::int64_t probes = std::int64_t{proxies_} * Fleet::kServers * kProbesPerSecond * 2;
    expect(requests.markers <= probes && requests.logs == 0, "a healthy fleet sends only probes");

    outage("one proxy is cut off", 1, [] {});
    expect_once(0, 0);
    outage("all are cut off", proxies_, [] {});
    expect_once(0, 0);
    const Time crash = fleet_.now();
    outage("the server is restarted", proxies_, [this] { fleet_.servers[0].model.crash(); });
    expect_once(0, 1);
    expect(fleet_.copies_lacking_since(crash) == 0, "the refill restores every idle key");
    outage("cut off, and the logs are evicted", proxies_, [this] { evict_logs(); });
    expect_once(1, 1);
    outage("cut off during a flush_all", proxies_, [this] { fleet_.flush_all(); });
    expect(fleet_.servers[0].model.flushes == 1, "a missed flush is made up for once");
    return passed_;
  }

 private:
  /// `event` happens in the middle of the outage.
  void outage(std::string_view name, int proxies, const std::function<void()>& event) {
    for (CountedServer& server : fleet_.servers) server.model.flushes = 0;
    refills_before_ = fleet_.refills();
    const Phase cut(fleet_);
    fleet_.cut_first_server(proxies);
    fleet_.run_for(kOutage / 2);
    event();
    fleet_.run_for(kOutage / 2);
    cut.end(name);

    const Phase recovery(fleet_);
    fleet_.cut_first_server(0);
    fleet_.run_for(100ms);
    expect(fleet_.come_to_rest(), "the fleet comes to rest");
    const Requests requests = recovery.end("  until all have recovered");
    expect(requests.listings < Fleet::kServers, "no refill is begun twice");
    fleet_.pause_writes();
    expect(fleet_.old_copies() == 0, "no owner keeps an old value");
  }

  void evict_logs() {
    for (CountedServer& server : fleet_.servers) {
      const ModelServer::Items items = server.model.items();
      for (const auto& [key, item] : items) {
        if (key.find(":log:") != std::string::npos) server.model.evict(key);
      }
    }
  }

  void expect_once(int flushes, int refills) {
    int flushed = 0;
    for (const CountedServer& server : fleet_.servers) flushed += server.model.flushes;
    const int refilled = fleet_.refills() - refills_before_;
    fmt::print("  {} flushes, {} refills\n", flushed, refilled);
    expect(flushed == flushes && refilled == refills,
           "a flush or a refill happens once, if at all");
  }

  void expect(bool holds, std::string_view what) {
    if (!holds) fmt::print("FAILED: {}\n", what);
    passed_ &= holds;
  }

  int proxies_;
  Fleet fleet_;
  int refills_before_ = 0;
  bool passed_ = true;
};

}  // namespace
}  // namespace keyway::simulation

int main(int argc, char** argv) {
  const auto proxies = keyway::protocol::strict_number<int>(argc == 2 ? argv[1] : "");
  if (!proxies || *proxies < 2) {
    std::fputs("usage: fleet_simulation PROXIES\n", stderr);
    return 2;
  }
  const bool passed = keyway::simulation::Experiment(*proxies).run();
  keyway::buffer::release_spares();
  return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
