#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>

#include "proxy/routing/base/time.hpp"

namespace keyway::routing {

/// Spaces background repairs out, and keeps one from being asked for twice.
class RepairLimiter {
 public:
  /// When the next repair may start. Empty if that is too far off to wait for.
  std::optional<TimePoint> reserve(TimePoint now, std::uint32_t per_second);

  /// False if `fingerprint` is marked already. A mark may be pushed out by another.
  bool try_add(std::uint64_t fingerprint);
  void remove(std::uint64_t fingerprint);

 private:
  std::atomic<TimePoint> next_start_{};
  std::array<std::atomic<std::uint32_t>, std::size_t{1} << 18> requested_{};
};

}  // namespace keyway::routing
