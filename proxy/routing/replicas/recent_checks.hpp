#pragma once

#include <chrono>
#include <cstdint>
#include <vector>

#include "proxy/buffer/prefetch.hpp"
#include "proxy/routing/base/time.hpp"

namespace keyway::routing {

/// Spares a key that one thread reads often from having its copies checked on every read.
///
/// A key is checked twice in each span, since memcached counts an item as active from its second
/// read. The span must be shorter than the time in which a server evicts an unread item, which is
/// usually minutes or more. When a copy goes missing soon after its check, the span shrinks.
class RecentChecks {
 public:
  enum class Verdict : std::uint8_t { skip, check, check_again };

  /// `check_again` means that the key was last checked within two long spans.
  Verdict note_read(std::uint64_t hash, TimePoint now) {
    if (entries_.empty()) entries_.resize(kEntries);
    Entry& entry = entries_[hash % kEntries];
    const auto tag = static_cast<std::uint16_t>(hash >> 48);
    const unsigned tick = static_cast<unsigned>(now.time_since_epoch() / kTick) & kTickMask;
    const unsigned age = (tick - entry.tick) & kTickMask;
    const bool is_same_key = entry.checks > 0 && entry.tag == tag;

    if (entry.checks == 0 || age >= (now < short_until_ ? 1 : kLongSpanTicks)) {
      entry.tag = tag;
      entry.tick = tick & kTickMask;
      entry.checks = 1;
      return is_same_key && age < 2 * kLongSpanTicks ? Verdict::check_again : Verdict::check;
    }
    // The entry stays with its key for the span, so that rare keys cannot push a hot key out.
    if (!is_same_key) return Verdict::check;
    if (entry.checks == 2) return Verdict::skip;
    entry.checks = 2;
    return Verdict::check_again;
  }

  /// Ahead of `note_read`, which would otherwise wait for memory.
  void prefetch(std::uint64_t hash) const {
    if (!entries_.empty()) buffer::prefetch(&entries_[hash % kEntries], sizeof(Entry));
  }

  /// A check with the verdict `check_again` has found a copy missing.
  void note_early_loss(TimePoint now) { short_until_ = now + kShortSpansLast; }

 private:
  static constexpr std::size_t kEntries = 65536;
  static constexpr Duration kTick = std::chrono::milliseconds(100);  ///< Also the short span.
  static constexpr unsigned kLongSpanTicks = 100;
  static constexpr Duration kShortSpansLast = std::chrono::minutes(10);
  static constexpr unsigned kTickBits = 14;
  static constexpr unsigned kTickMask = (1U << kTickBits) - 1;

  struct Entry {
    unsigned tag : 16;
    unsigned tick : kTickBits;  ///< When the key's span began.
    unsigned checks : 2;
  };

  std::vector<Entry> entries_;
  TimePoint short_until_;
};

}  // namespace keyway::routing
