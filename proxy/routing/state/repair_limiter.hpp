#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <vector>

#include "proxy/routing/base/time.hpp"

namespace keyway::routing {

/// Limits the rate of read repairs, and keeps a repair from being requested twice.
class RepairLimiter {
 public:
  static constexpr std::size_t kUsualSlots = std::size_t{1} << 18;

  explicit RepairLimiter(std::size_t slots) : requested_(slots) {}

  /// When the next `count` repairs may start. Empty if that time is too far off to wait for.
  std::optional<TimePoint> reserve(TimePoint now, std::uint32_t per_second, std::size_t count = 1);

  /// False if a repair with this fingerprint is requested already. The table is lossy: a request
  /// may push another out.
  bool try_add(std::uint64_t fingerprint);
  void remove(std::uint64_t fingerprint);

 private:
  std::atomic<TimePoint> next_start_;
  std::vector<std::atomic<std::uint32_t>> requested_;
};

}  // namespace keyway::routing
