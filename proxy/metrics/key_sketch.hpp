#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/protocol/message/command.hpp"

namespace keyway::metrics {

struct HotKey {
  std::string key;
  double requests_per_second = 0;
};

struct LargeKey {
  std::string key;
  std::size_t bytes = 0;
};

/// Each list is in falling order.
struct TopKeys {
  std::vector<HotKey> hottest;
  std::vector<LargeKey> largest;
};

/// One thread's hottest keys and largest values, in fixed space.
class KeySketch {
 public:
  using Clock = std::chrono::steady_clock;

  static constexpr std::size_t kMaxListed = 20;
  /// A request's part in a rate falls to 1/e in this time.
  static constexpr std::chrono::seconds kRateWindow{10};
  /// A value is forgotten when it has not been seen for this long.
  static constexpr std::chrono::minutes kSizeWindow{10};

  /// Notes a sample that stands for `weight` requests; 0 notes the size alone. A `value_size` of 0
  /// means that no value was seen. Never allocates, and drops the sample rather than wait.
  void record(std::string_view key, std::size_t value_size, std::uint32_t weight,
              Clock::time_point now = Clock::now());

  /// May be called from any thread.
  static TopKeys merge(std::span<const KeySketch* const> sketches,
                       Clock::time_point now = Clock::now());

 private:
  static constexpr std::size_t kHotSlots = 256;

  struct Key {
    std::array<char, protocol::kMaxKeySize> bytes{};
    std::size_t size = 0;

    void assign(std::string_view key) { size = key.copy(bytes.data(), bytes.size()); }
    [[nodiscard]] std::string_view view() const { return {bytes.data(), size}; }
  };

  struct Large {
    Key key;
    std::size_t bytes = 0;
    Clock::time_point seen;

    [[nodiscard]] std::size_t bytes_at(Clock::time_point now) const {
      return now - seen < kSizeWindow ? bytes : 0;
    }
  };

  void count(std::string_view key, std::uint32_t weight, Clock::time_point now);
  void measure(std::string_view key, std::size_t bytes, Clock::time_point now);

  mutable std::mutex mutex_;

  // The Space-Saving algorithm: a new key takes over the slot with the least count, and that count.
  // Columns, so that a search reads few cache lines.
  std::array<std::size_t, kHotSlots> hashes_{};
  std::array<float, kHotSlots> counts_{};
  std::array<float, kHotSlots> inherited_{};  ///< The part of the count that was other keys'.
  std::array<Key, kHotSlots> keys_;
  Clock::time_point epoch_;  ///< The time that the counts have been decayed to.

  std::array<Large, kMaxListed> largest_;
};

}  // namespace keyway::metrics
