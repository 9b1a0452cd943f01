#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "proxy/routing/base/time.hpp"

namespace keyway::routing {

/// Tells one thread, on every read, whether the key is hot. metrics::KeySketch names hot keys for
/// people, but sees only a sample, and takes seconds.
///
/// Keys share slots by hash. A read votes for its key and against the slot's other keys, and the
/// votes halve each second. So a key is hot if it is read some tens of times a second, and more
/// often than the thousandth of all keys that share its slot.
class HotKeys {
 public:
  /// Returns whether the key is hot.
  bool note_read(std::uint64_t fingerprint, TimePoint now) {
    if (slots_.empty()) slots_.resize(kSlots);
    Slot& slot = slots_[fingerprint % kSlots];
    const auto second = static_cast<std::uint16_t>(now.time_since_epoch().count() >> kSecondBits);
    if (second != slot.second) {
      slot.votes >>= std::min<std::uint16_t>(second - slot.second, kVoteBits);
      slot.second = second;
    }
    if (slot.votes == 0) slot.tag = tag_of(fingerprint);
    if (slot.tag != tag_of(fingerprint)) {
      --slot.votes;
      return false;
    }
    slot.votes = std::min<std::uint16_t>(slot.votes + 1, kMaxVotes);
    return slot.votes > kMinVotes;
  }

  void forget(std::uint64_t fingerprint) {
    if (slots_.empty()) return;
    Slot& slot = slots_[fingerprint % kSlots];
    if (slot.tag == tag_of(fingerprint)) slot.votes = 0;
  }

 private:
  static constexpr std::size_t kSlots = 1024;
  static constexpr int kSecondBits = 30;
  static constexpr std::uint16_t kVoteBits = 10;
  static constexpr std::uint16_t kMaxVotes = (1U << kVoteBits) - 1;
  static constexpr std::uint16_t kMinVotes = 32;

  struct Slot {
    std::uint32_t tag = 0;
    std::uint16_t votes = 0;
    std::uint16_t second = 0;
  };

  static std::uint32_t tag_of(std::uint64_t fingerprint) { return fingerprint >> 32; }

  std::vector<Slot> slots_;
};

}  // namespace keyway::routing
