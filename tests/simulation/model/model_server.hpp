#pragma once

#include <deque>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/protocol/message/command.hpp"
#include "proxy/protocol/message/reply.hpp"
#include "proxy/routing/base/key_scan.hpp"
#include "tests/simulation/model/random.hpp"

namespace keyway::simulation {

using buffer::Bytes;
using protocol::Command;
using protocol::Reply;
using protocol::Status;
using protocol::Verb;

/// A memcached, without the meta protocol's marks. Its LRU is memcached's in short: an item
/// becomes active on its second read, and an active item that reaches the tail goes round again.
/// Keyway's own records are outside the LRU, as if in slab classes of their own.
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
  using Items = std::map<std::string, Item, std::less<>>;

  /// In items, other applications' included.
  static constexpr std::size_t kCapacity = 30;

  Reply execute(const Command& command, Time now);
  /// Null if it is missing or has expired.
  [[nodiscard]] const Item* find(std::string_view key, Time now) const;
  /// Expired items too.
  [[nodiscard]] const Items& items() const { return items_; }
  void list(Time now, const routing::KeyScan::OnKey& on_key) const;
  void evict(const std::string& key) { items_.erase(key); }
  /// Stores an item of another application, and returns the keys that were evicted for it.
  std::vector<std::string> store_other(Time now);
  void crash();

  /// Its clock moves in whole seconds, this far ahead of the run's.
  Time tick_phase{};
  int id = 0;
  bool running = true;
  bool out_of_memory = false;
  bool has_lru = true;  ///< Keeping the order is slow with many keys.
  int crashes = 0;
  int flushes = 0;

 private:
  [[nodiscard]] Time last_tick(Time now) const { return now - (now + tick_phase) % 1s; }
  [[nodiscard]] Time deadline_for(std::int32_t ttl, Time now) const;
  [[nodiscard]] Reply stats() const;
  Reply execute_on(const Command& command, std::optional<Item>& item, Time now);
  void note_use(const Command& command, Item& item);
  Status change(const Command& command, std::optional<Item>& item, Time now);
  Status store(const Command& command, std::optional<Item>& item, Time now);
  Status count(const Command& command, std::optional<Item>& item, Time now);

  Items items_;
  std::deque<std::string> lru_;  ///< The tail first. An empty key is another application's item.
  std::uint64_t last_cas_ = 0;
};

}  // namespace keyway::simulation
