#pragma once

#include <optional>
#include <string>

#include "tests/simulation/history.hpp"
#include "tests/simulation/run.hpp"

namespace keyway::simulation {

struct Breach {
  int key;
  Time when;
  std::string what;
};

/// Holds a history to the promises of docs/consistency.md, and counts what it has judged.
std::optional<Breach> check(const Scenario& scenario, const History& history, Tally& tally);

}  // namespace keyway::simulation
