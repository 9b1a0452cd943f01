// Runs the real routing code against model servers in simulated time, once for each seed.

#include <cstdio>
#include <cstdlib>

#include <fmt/core.h>

#include "proxy/buffer/recycler.hpp"
#include "proxy/protocol/wire/words.hpp"
#include "tests/simulation/run.hpp"

#ifdef NDEBUG
#error "The simulation checks routing's assertions too, so build it with them on."
#endif

namespace keyway::simulation {
namespace {

constexpr std::uint64_t kReplayEvery = 100;
constexpr std::uint64_t kSeedsForCoverage = 1000;

/// The least that a thousand seeds must give, or the runs prove little.
const Tally kMinPerThousand = {
    {"adds judged on a held key", 5000},
    {"copies found missing", 1000},
    {"evictions from an LRU", 300},
    {"failovers", 5000},
    {"hedges won", 400},
    {"increments judged on a live counter", 7000},
    {"flushes for a journal", 150},
    {"journal overflows", 30},
    {"journals lost with a proxy", 80},
    {"keys judged present in a resize", 9000},
    {"keys judged present on full servers", 3000},
    {"late writes", 60},
    {"listings", 300},
    {"near-cache hits", 500},
    {"purges", 2000},
    {"records lost", 300},
    {"refills", 150},
    {"repairs judged", 1000},
    {"repairs undone", 50},
    {"requests beside a slow server", 1000},
    {"resizes before a sweep had ended", 40},
    {"resizes by restart", 150},
    {"resizes undone in the warm-up", 80},
    {"successful cas", 300},
    {"successful cas with another copy's token", 15},
    {"values judged across plain proxies", 15000},
    {"values judged across versioned proxies", 5000},
    {"values judged at rest", 15000},
    {"values judged in one proxy", 20000},
    {"writes answered early", 2000},
};

bool has_covered_enough(Tally& tally, std::uint64_t seeds) {
  bool enough = true;
  for (const auto& [name, rate] : kMinPerThousand) {
    const auto least = static_cast<std::int64_t>(seeds / kSeedsForCoverage) * rate;
    if (tally[name] >= least) continue;
    fmt::print("too few {}: {}, and not at least {}\n", name, tally[name], least);
    enough = false;
  }
  return enough;
}

bool run_seeds(const char* program, std::uint64_t first, std::uint64_t count) {
  Tally tally;
  std::uint64_t failures = 0;
  for (std::uint64_t seed = first; seed - first < count; ++seed) {
    Outcome outcome = run(seed, count == 1);
    const bool replays = seed % kReplayEvery != 0 || run(seed).fingerprint == outcome.fingerprint;
    if (!replays) outcome.failure = "a second run went differently";
    for (const auto& [name, times] : outcome.tally) tally[name] += times;
    if (outcome.failure.empty()) continue;
    if (++failures == 1) fmt::print("{}", outcome.story);
    fmt::print("seed {}: {}; to replay it: {} {}\n", seed, outcome.failure, program, seed);
    std::fflush(stdout);
  }
  if (count > 1) {
    for (const auto& [name, times] : tally) fmt::print("{:>10} {}\n", times, name);
  }
  fmt::print("{} of {} seeds failed\n", failures, count);
  return has_covered_enough(tally, count) && failures == 0;
}

}  // namespace
}  // namespace keyway::simulation

int main(int argc, char** argv) {
  const auto number = keyway::protocol::strict_number<std::uint64_t>;
  const auto first = number(argc > 1 ? argv[1] : "");
  const auto count = number(argc > 2 ? argv[2] : "1");
  if (argc > 3 || !first || !count || *count == 0) {
    std::fputs("usage: simulation FIRST_SEED [COUNT]\n", stderr);
    return 2;
  }
  const bool passed = keyway::simulation::run_seeds(argv[0], *first, *count);
  keyway::buffer::release_spares();
  return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
