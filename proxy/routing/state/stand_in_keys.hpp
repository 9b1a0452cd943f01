#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "proxy/routing/state/memory_quota.hpp"
#include "proxy/routing/state/server_state.hpp"

namespace keyway::routing {

/// The keys of one pool that this process has written to stand-ins. Any thread may use it.
///
/// A read goes to a stand-in only for a key that is recorded here, so it never finds what an
/// earlier outage left there. A key that leaves this table before its time goes into the stand-in's
/// journal, which gets the copy purged. Later, a purge could only remove another proxy's item.
class StandInKeys {
 public:
  explicit StandInKeys(std::shared_ptr<MemoryQuota> quota) : quota_(std::move(quota)) {}
  StandInKeys(const StandInKeys&) = delete;
  ~StandInKeys();

  [[nodiscard]] std::size_t size() const { return size_.load(); }
  [[nodiscard]] bool has_room_for(std::string_view key) const {
    return quota_->has_room_for(MemoryQuota::cost_of(key));
  }
  /// Null if no stand-in holds the key.
  [[nodiscard]] const ServerState* stand_in_for(std::string_view key) const;

  /// By `until`, the item must have expired. If another stand-in held the key, that server's copy
  /// is journaled.
  void add(std::string_view key, std::shared_ptr<ServerState> stand_in, TimePoint until);
  void remove(std::string_view key);

  /// Looks at up to `max_count` keys, going on from the last call, and removes the keys whose time
  /// is up or that `unneeded` picks. `unneeded` runs without the lock, so it may use this table.
  void expire(TimePoint now, std::size_t max_count,
              const std::function<bool(std::string_view key)>& unneeded);

 private:
  struct Entry {
    std::shared_ptr<ServerState> stand_in;
    TimePoint until;
  };
  using Table = std::map<std::string, Entry, std::less<>>;

  std::vector<std::pair<std::string, TimePoint>> next_keys(std::size_t max_count);
  void erase(Table::iterator entry);
  void forget(Table::iterator entry);

  std::shared_ptr<MemoryQuota> quota_;
  std::atomic<std::size_t> size_{0};

  mutable std::mutex mutex_;
  Table entries_;
  std::string next_to_check_;
};

}  // namespace keyway::routing
