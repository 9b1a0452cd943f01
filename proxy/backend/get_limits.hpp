#pragma once

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>

#include "proxy/routing/base/time.hpp"

namespace keyway::backend {

/// How large a merged get may be for one server. A get that fails lowers the limits, and the limits
/// double again while no get fails.
class GetLimits {
 public:
  /// memcached holds all the items of one get until it has sent them.
  static constexpr std::size_t kMaxKeys = 512;
  /// The size of a line's keys and spaces. Some hosted servers refuse a line of 16 kB.
  static constexpr std::size_t kMaxBytes = std::size_t{8} * 1024;
  /// No server is suspected of closing a connection over a line this short.
  static constexpr std::size_t kSafeBytes = 1024;
  static constexpr routing::Duration kGrowthInterval = std::chrono::seconds(30);

  [[nodiscard]] std::size_t keys() const { return keys_; }
  [[nodiscard]] std::size_t bytes() const { return bytes_; }
  /// A get has failed lately, so the next get may well fail too.
  [[nodiscard]] bool expects_errors() const { return expects_errors_; }

  void grow_if_due(routing::TimePoint now) {
    if (now < next_growth_) return;
    next_growth_ = now + kGrowthInterval;
    expects_errors_ &= keys_ < kMaxKeys;
    keys_ = std::min(2 * keys_, kMaxKeys);
    bytes_ = std::min(2 * bytes_, kMaxBytes);
  }

  /// Some get was answered with an error.
  void note_error(routing::TimePoint now) {
    expects_errors_ = true;
    if (keys_ == kMaxKeys) next_growth_ = now + kGrowthInterval;
  }
  /// A get of `keys` keys, two or more, was answered with an error.
  void note_refusal(routing::TimePoint now, std::size_t keys, std::string complaint) {
    keys_ = std::min(keys_, keys / 2);
    next_growth_ = now + kGrowthInterval;
    complaint_ = std::move(complaint);
  }
  /// The server closed a connection on which a line of over `kSafeBytes` was unanswered.
  void note_close(routing::TimePoint now) {
    bytes_ = kSafeBytes;
    next_growth_ = now + kGrowthInterval;
  }

  /// What an operator should know of the last refusal, once.
  std::optional<std::string> take_complaint() { return std::exchange(complaint_, std::nullopt); }

 private:
  std::size_t keys_ = kMaxKeys;
  std::size_t bytes_ = kMaxBytes;
  bool expects_errors_ = false;
  routing::TimePoint next_growth_;
  std::optional<std::string> complaint_;
};

}  // namespace keyway::backend
