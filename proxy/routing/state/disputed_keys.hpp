#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>

#include "proxy/routing/base/time.hpp"

namespace keyway::routing {

/// The keys on which a `cas` has just failed because its token came from a copy that differs from
/// the primary's. For a second or two, only the primary issues tokens for such a key, so the
/// client's next try can succeed, which makes the copies agree. Any thread may use the table, and
/// one key may push another out.
class DisputedKeys {
 public:
  void add(std::uint64_t fingerprint, TimePoint now) {
    slots_[fingerprint % kSlots].store((fingerprint & ~kSecondMask) | second_of(now));
  }

  [[nodiscard]] bool has(std::uint64_t fingerprint, TimePoint now) const {
    const std::uint64_t slot = slots_[fingerprint % kSlots].load();
    return ((slot ^ fingerprint) & ~kSecondMask) == 0 &&
           ((second_of(now) - slot) & kSecondMask) <= 1;
  }

 private:
  static constexpr std::size_t kSlots = 512;
  static constexpr std::uint64_t kSecondMask = 0xFF'FFFF;

  static std::uint64_t second_of(TimePoint time) {
    return (time.time_since_epoch() / std::chrono::seconds(1)) & kSecondMask;
  }

  std::array<std::atomic<std::uint64_t>, kSlots> slots_{};
};

}  // namespace keyway::routing
