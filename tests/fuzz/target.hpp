#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace keyway::fuzz {

using Seeds = std::vector<std::string>;

/// Defining one of these, in any file of this folder, is all that a new target takes.
struct Target {
  Target(std::string_view name, void (*run_input)(std::string_view), Seeds (*make_seeds)());

  void (*run)(std::string_view input);
  Seeds (*seeds)();
};

/// Ends the run with a finding unless `invariant` holds.
void require(bool holds, std::string_view invariant);

}  // namespace keyway::fuzz
