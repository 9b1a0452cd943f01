#pragma once

#include <string>
#include <vector>

// What clients might say, for comparing with memcached and as seeds for fuzzing.
namespace keyway::protocol::wire {

/// Each step is all that one client sends. Later steps see what earlier ones stored.
using Script = std::vector<std::string>;

Script classic_script();
Script meta_script();
Script binary_script();

}  // namespace keyway::protocol::wire
