#pragma once

#include <chrono>

// Routing never reads a clock. It is told the time, so that a simulation can supply its own.
namespace keyway::routing {

using TimePoint = std::chrono::steady_clock::time_point;
using Duration = std::chrono::nanoseconds;

}  // namespace keyway::routing
