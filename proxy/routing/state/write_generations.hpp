#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <mutex>

#include "proxy/routing/base/time.hpp"

namespace keyway::routing {

/// Tells the near caches of all threads that a key has been written. Keys share counters by hash.
///
/// A writer counts its write once the write has taken effect, and before the client is answered. A
/// cache takes the key's generation before it asks a server. So a value that a write has replaced
/// always has an outdated generation.
class WriteGenerations {
 public:
  /// Must come before the first `of`. Until then writers count nothing.
  void begin_counting() { is_counting_.store(true); }

  [[nodiscard]] std::uint32_t of(std::uint64_t fingerprint) const {
    return writes_[fingerprint % writes_.size()].load() + flushes_.load();
  }

  void note_write(std::uint64_t fingerprint) {
    if (is_counting_.load()) writes_[fingerprint % writes_.size()].fetch_add(1);
  }

  /// A `flush_all` takes effect at some time from `earliest` to `latest`.
  void note_flush(TimePoint now, TimePoint earliest, TimePoint latest) {
    if (latest > now) {
      const std::lock_guard lock(mutex_);
      flush_begins_ = flush_ends_ > now ? std::min(flush_begins_, earliest) : earliest;
      flush_ends_ = std::max(flush_ends_, latest);
    }
    flushes_.fetch_add(1);
  }

  /// Until when no delayed flush can remove an item that a server had at `time`.
  [[nodiscard]] TimePoint unflushed_until(TimePoint time) const {
    const std::lock_guard lock(mutex_);
    return time < flush_ends_ ? flush_begins_ : TimePoint::max();
  }

 private:
  std::atomic<bool> is_counting_{false};
  std::atomic<std::uint32_t> flushes_{0};

  mutable std::mutex mutex_;
  TimePoint flush_begins_;
  TimePoint flush_ends_;

  std::array<std::atomic<std::uint32_t>, std::size_t{1} << 14> writes_{};
};

}  // namespace keyway::routing
