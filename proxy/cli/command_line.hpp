#pragma once

#include <string>
#include <vector>

namespace keyway::cli {

/// Runs the command that `arguments` ask for, and returns the exit status. Throws UsageError, or
/// another exception whose message is meant for the user.
int run_keyway(std::vector<std::string> arguments);

}  // namespace keyway::cli
