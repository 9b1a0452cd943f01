#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "proxy/routing/state/memory_quota.hpp"
#include "proxy/routing/state/server_state.hpp"

namespace keyway::routing {

/// The keys of one pool that stand-ins hold. Any thread may use it.
///
/// A read goes to a stand-in only by a loan, so it never finds what an earlier outage left there.
/// A loan ends by moving into the stand-in's journal, which gets the copy purged.
class StandInKeys {
 public:
  explicit StandInKeys(std::shared_ptr<MemoryQuota> quota) : quota_(std::move(quota)) {}
  StandInKeys(const StandInKeys&) = delete;
  ~StandInKeys();

  [[nodiscard]] std::size_t size() const { return size_.load(); }
  [[nodiscard]] bool has_room_for(std::string_view key) const {
    return quota_->has_room_for(MemoryQuota::cost_of(key));
  }
  /// Null if the key is not on loan.
  [[nodiscard]] const ServerState* stand_in_for(std::string_view key) const;

  /// Ends any loan of the key to another server.
  void add(std::string_view key, std::shared_ptr<ServerState> stand_in, TimePoint until);
  void remove(std::string_view key);

  /// Looks at up to `max_count` loans, going on from last time, and ends those that have run out or
  /// that `unneeded` picks.
  void expire(TimePoint now, std::size_t max_count,
              const std::function<bool(std::string_view key)>& unneeded);

 private:
  struct Entry {
    std::shared_ptr<ServerState> stand_in;
    TimePoint until;
  };
  using Table = std::map<std::string, Entry, std::less<>>;

  Table::iterator erase(Table::iterator entry);

  std::shared_ptr<MemoryQuota> quota_;
  std::atomic<std::size_t> size_{0};

  mutable std::mutex mutex_;
  Table entries_;
  std::string next_to_check_;
};

}  // namespace keyway::routing
