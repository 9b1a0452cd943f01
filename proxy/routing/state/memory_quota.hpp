#pragma once

#include <atomic>
#include <cassert>
#include <cstddef>
#include <string_view>

namespace keyway::routing {

/// The memory that the process may spend on remembering keys. Any thread may use it.
class MemoryQuota {
 public:
  /// Roughly what a key takes in a table, with its entry.
  static constexpr std::size_t cost_of(std::string_view key) { return key.size() + 112; }

  void set_limit(std::size_t bytes) { limit_.store(bytes); }

  [[nodiscard]] bool has_room_for(std::size_t bytes) const {
    return spent_.load() + bytes <= limit_.load();
  }
  void spend(std::size_t bytes) { spent_.fetch_add(bytes); }
  void refund(std::size_t bytes) {
    assert(spent_.load() >= bytes && "only what was spent can be refunded");
    spent_.fetch_sub(bytes);
  }

 private:
  std::atomic<std::size_t> limit_{0};
  std::atomic<std::size_t> spent_{0};
};

}  // namespace keyway::routing
