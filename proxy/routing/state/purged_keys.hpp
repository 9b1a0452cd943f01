#pragma once

#include <algorithm>
#include <atomic>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/routing/base/time.hpp"

namespace keyway::routing {

/// The keys that this process has purged from one of their owners, and that have a copy too few
/// until the Refiller restores them. Only `empty` may be called from another thread.
class PurgedKeys {
 public:
  static constexpr std::size_t kMaxKeys = 16384;

  [[nodiscard]] bool empty() const { return empty_.load(); }
  /// There were too many keys to remember, so the server needs a whole refill.
  [[nodiscard]] bool has_overflowed() const { return has_overflowed_; }

  /// `room` is how many keys may wait.
  void add(std::string_view key, TimePoint now, std::size_t room) {
    empty_.store(false);
    if (has_overflowed_) return;
    purged_at_[std::string(key)] = now;
    has_overflowed_ = purged_at_.size() > std::min(room, kMaxKeys);
    if (has_overflowed_) purged_at_.clear();
  }

  [[nodiscard]] std::vector<std::string> purged_by(TimePoint time) const {
    std::vector<std::string> keys;
    for (const auto& [key, purged_at] : purged_at_) {
      if (purged_at <= time) keys.push_back(key);
    }
    return keys;
  }

  /// A key that has been purged again after `time` stays.
  void remove(const std::string& key, TimePoint time) {
    const auto found = purged_at_.find(key);
    if (found == purged_at_.end() || found->second > time) return;
    purged_at_.erase(found);
    empty_.store(purged_at_.empty());
  }

  void clear() {
    purged_at_.clear();
    has_overflowed_ = false;
    empty_.store(true);
  }

 private:
  std::map<std::string, TimePoint> purged_at_;
  bool has_overflowed_ = false;
  std::atomic<bool> empty_{true};
};

}  // namespace keyway::routing
