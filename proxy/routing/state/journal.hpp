#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "proxy/routing/base/time.hpp"
#include "proxy/routing/state/memory_quota.hpp"

namespace keyway::routing {

/// The keys of which one server may hold an old value: an invalidation log. Any thread may use it.
///
/// This is routing's invariant: every copy of a key is current, or its server's journal covers the
/// key. A write makes that true before the client is answered, and no read goes to a covered copy.
/// A journal covers the keys that it lists, and covers every key while it requires a flush.
class Journal {
 public:
  /// A journal may list this many keys whatever the quota says, so that one long outage cannot get
  /// healthy servers flushed.
  static constexpr std::size_t kGuaranteedKeys = 1024;
  /// The version of a key that is to be deleted whatever the server holds.
  static constexpr std::uint64_t kAnyVersion = std::numeric_limits<std::uint64_t>::max();

  /// A key to purge.
  struct PendingDelete {
    std::string key;
    std::uint64_t version = 0;  ///< Under `versioned`, a newer value than this may stay.
    std::uint64_t serial = 0;
    bool was_deleted = false;  ///< See `note_write`.
  };

  struct Stats {
    std::size_t keys = 0;
    std::size_t bytes = 0;
    std::uint64_t replays = 0;
    std::uint64_t overflows = 0;
    bool flush_owed = false;
  };

  explicit Journal(std::shared_ptr<MemoryQuota> quota) : quota_(std::move(quota)) {}
  Journal(const Journal&) = delete;
  ~Journal() { quota_->refund(stats_.bytes); }

  [[nodiscard]] bool empty() const { return empty_.load(); }
  [[nodiscard]] bool covers(std::string_view key) const { return !empty() && covers_locked(key); }
  /// The key itself is recorded, whether or not a flush is required.
  [[nodiscard]] bool lists(std::string_view key) const;
  [[nodiscard]] bool needs_flush() const { return !empty() && stats().flush_owed; }
  [[nodiscard]] Stats stats() const;

  /// `not_before` holds the purge back until a write that may be late has had time to land.
  void record(std::string_view key, TimePoint not_before, std::uint64_t version);
  /// For a key that is recorded: whether this process's latest write of the key was a delete.
  void note_write(std::string_view key, bool deletes);
  [[nodiscard]] bool was_deleted(std::string_view key) const;
  /// Covers every key until the server has been flushed.
  void require_flush();

  /// A delayed flush covers nothing until it is due. If the server has not `accepted` the flush by
  /// then, the journal requires a flush. A delayed flush replaces the one before, as in memcached.
  void schedule_flush(TimePoint due, bool accepted);
  void cancel_scheduled_flush();
  /// The due time of a delayed flush that the server has yet to accept.
  [[nodiscard]] std::optional<TimePoint> withheld_flush() const;
  /// The server has accepted a flush at `due`, in place of any delayed flush that it knew before.
  void note_flush_accepted(TimePoint due);
  /// The server may have forgotten the delayed flush, as it does when it is flushed or restarted.
  void note_flush_forgotten();
  /// Keeps a flush from starting before `until`. False if a flush is required or under way already.
  bool postpone_flushes(TimePoint until);

  /// Hands out keys to purge. A key stays covered until it comes back through `acknowledge`.
  std::vector<PendingDelete> take_due(TimePoint now, std::size_t max_count);
  void acknowledge(const PendingDelete& pending, bool purged);

  /// Starts to cover every key if a delayed flush has come due.
  void advance(TimePoint now);
  /// True if the caller is to flush the server now, and then call `end_flush`.
  bool begin_flush(TimePoint now);
  void end_flush(bool flushed);

 private:
  struct Entry {
    TimePoint not_before;
    std::uint64_t version = 0;
    std::uint64_t serial = 0;
    bool queued = false;
    bool was_deleted = false;
  };
  struct KeyHash : std::hash<std::string_view> {
    using is_transparent = void;
  };
  using Entries = std::unordered_map<std::string, Entry, KeyHash, std::equal_to<>>;

  [[nodiscard]] bool covers_locked(std::string_view key) const;
  void enqueue(Entries::value_type& entry);
  void replace_keys_with_flush();
  void publish() { empty_.store(entries_.empty() && !flush_required_ && !flushing_); }

  std::shared_ptr<MemoryQuota> quota_;
  std::atomic<bool> empty_{true};

  mutable std::mutex mutex_;
  Entries entries_;
  std::deque<Entries::value_type*> queue_;
  std::uint64_t last_serial_ = 0;
  /// The latest `not_before` of all keys. No flush starts before this time.
  TimePoint last_landing_;
  std::optional<TimePoint> delayed_flush_;
  bool delayed_flush_accepted_ = false;
  bool flush_required_ = false;
  bool flushing_ = false;
  Stats stats_;
};

}  // namespace keyway::routing
