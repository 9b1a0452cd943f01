#pragma once

#include <atomic>
#include <cstdint>

#include "proxy/routing/base/time.hpp"

namespace keyway::routing {

/// A hybrid logical clock: nanoseconds of wall time, but always past every version it has seen.
class VersionClock {
 public:
  std::uint64_t next(Duration wall_clock);
  void observe(std::uint64_t version, Duration wall_clock);

 private:
  std::atomic<std::uint64_t> last_{0};
};

}  // namespace keyway::routing
