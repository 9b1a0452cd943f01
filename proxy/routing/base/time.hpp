#pragma once

#include <chrono>

// Routing never reads a clock. It is told the time, so that a simulation can supply its own.
namespace keyway::routing {

using TimePoint = std::chrono::steady_clock::time_point;
using Duration = std::chrono::nanoseconds;
/// Time since the Unix epoch, as proxies tell it to each other.
using WallTime = std::chrono::milliseconds;

/// How long a write that timed out may still take to reach its server. Resetting the connection
/// discards the bytes that are unsent, but not the packets that are on the network. A purge waits
/// this long, so that the write cannot land after the purge.
inline constexpr Duration kMaxLandingDelay = std::chrono::seconds(1);

}  // namespace keyway::routing
