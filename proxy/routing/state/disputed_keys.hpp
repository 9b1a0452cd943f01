#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>

#include "proxy/routing/base/time.hpp"

namespace keyway::routing {

/// The keys on which a `cas` or an `add` has just failed, and whose copies differ. The client may
/// have read the copy that is wrong. So for a second or two, no read of such a key passes over a
/// slow owner, and only the primary issues tokens. The client's next try can then succeed. Any
/// thread may use the table, and one key may push another out.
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
