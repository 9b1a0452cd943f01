#pragma once

#include <array>
#include <deque>
#include <optional>
#include <vector>

#include "proxy/protocol/message/command.hpp"
#include "proxy/protocol/message/reply.hpp"
#include "tests/simulation/scenario.hpp"

namespace keyway::simulation {

using buffer::Bytes;
using protocol::Command;
using protocol::Reply;
using protocol::Status;
using protocol::Verb;

inline constexpr Time kNever = Time::max();
/// Stands for any key that no client uses, and for a command without one.
inline constexpr int kNoKey = -1;

/// A memcached, without the meta protocol's marks. Its LRU is memcached's in short: an item
/// becomes active on its second read, and an active item that reaches the tail goes round again.
class ModelServer {
 public:
  struct Item {
    Bytes value;
    std::uint32_t flags = 0;
    Time deadline = kNever;
    std::uint64_t cas = 0;
    bool fetched = false;
    bool active = false;
  };

  /// In items, other applications' included.
  static constexpr std::size_t kCapacity = 30;

  Reply execute(const Command& command, int key, Time now);
  /// Null if it is missing or has expired.
  [[nodiscard]] const Item* find(int key, Time now) const;
  void evict(int key) { items_[key].reset(); }
  /// Stores an item of another application, and returns the keys that were evicted for it.
  std::vector<int> store_other(Time now);
  void crash();

  /// Its clock moves in whole seconds, this far ahead of the run's.
  Time tick_phase{};
  int id = 0;
  bool running = true;
  bool out_of_memory = false;
  int crashes = 0;

 private:
  [[nodiscard]] Time last_tick(Time now) const { return now - (now + tick_phase) % 1s; }
  [[nodiscard]] Time deadline_for(std::int32_t ttl, Time now) const;
  [[nodiscard]] Reply stats() const;
  void note_use(const Command& command, int key, Item& item);
  Status change(const Command& command, std::optional<Item>& item, Time now);
  Status store(const Command& command, std::optional<Item>& item, Time now);
  Status count(const Command& command, std::optional<Item>& item, Time now);

  std::array<std::optional<Item>, kKeys> items_;
  std::deque<int> lru_;  ///< The tail first. `kNoKey` is an item of another application.
  std::uint64_t last_cas_ = 0;
};

}  // namespace keyway::simulation
