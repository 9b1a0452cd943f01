#pragma once

#include <atomic>
#include <cassert>
#include <cstddef>

#include "config/model/config.hpp"
#include "proxy/buffer/recycler.hpp"

namespace keyway::frontend {

/// How many bytes beyond the memory limit each kind of work may take. Clients that fill the memory
/// then stop neither other clients nor the work that would free memory.
struct Headroom {
  static constexpr std::size_t kNone = 0;
  /// To rerun the get of a dropped value.
  static constexpr std::size_t kLargeValue = 1 * config::kMiB;
  /// To read from a client that holds no memory.
  static constexpr std::size_t kNewRequest = 4 * config::kMiB;
  /// To rerun the get of a dropped value that is small, or that has stores queued behind it.
  static constexpr std::size_t kUnblocking = 6 * config::kMiB;
};

/// Tells one worker how the buffers of the whole process stand against `limits.memory`.
class MemoryLimiter {
 public:
  /// All workers share `reserved_bytes`.
  explicit MemoryLimiter(std::atomic<std::size_t>& reserved_bytes) : reserved_(reserved_bytes) {}

  void set_limit(std::size_t bytes) { limit_ = bytes; }

  [[nodiscard]] bool is_tight() const { return buffer::bytes_held() > limit_ / 2; }
  [[nodiscard]] bool is_full(std::size_t headroom = Headroom::kNone) const {
    return buffer::bytes_held() > limit_ + headroom;
  }
  [[nodiscard]] bool has_a_quarter_free() const { return buffer::bytes_held() <= limit_ / 4 * 3; }

  /// Sets memory aside for the value of a get that is about to run, unless there is none to spare.
  bool try_reserve(std::size_t size, std::size_t headroom) {
    const std::size_t others = reserved_.fetch_add(buffer::rounded_size(size));
    // The only reservation may be of any size, or a value larger than what is left would never
    // pass.
    const std::size_t wanted = others == 0 ? 0 : others + buffer::rounded_size(size);
    if (buffer::bytes_held() + wanted <= limit_ + headroom) return true;
    end_reservation(size);
    return false;
  }

  void end_reservation(std::size_t size) {
    assert(reserved_.load() >= buffer::rounded_size(size) && "the bytes were not reserved");
    reserved_.fetch_sub(buffer::rounded_size(size));
  }

 private:
  std::atomic<std::size_t>& reserved_;
  std::size_t limit_ = config::Limits().memory;
};

}  // namespace keyway::frontend
