#pragma once

#include <cstdint>
#include <map>
#include <string>

namespace keyway::simulation {

/// How often each thing happened, by name.
using Tally = std::map<std::string, std::int64_t>;

struct Outcome {
  std::string failure;  ///< Empty if every promise held.
  std::string story;    ///< The scenario, and the history of the key that failed.
  Tally tally;
  std::uint64_t fingerprint = 0;  ///< Of the whole run.
};

/// With `with_records`, the story also tells what is done to Keyway's own records.
Outcome run(std::uint64_t seed, bool with_records = false);

}  // namespace keyway::simulation
