#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "proxy/routing/base/time.hpp"
#include "proxy/routing/format/log_record.hpp"
#include "proxy/routing/state/memory_quota.hpp"

namespace keyway::routing {

/// Says that the fleet holds an entry, and where.
struct LogReceipt {
  LogId log = 0;
  ServerId holder = 0;
  std::uint64_t marker = 0;  ///< The id of the holder's marker that lists the log.
  std::uint64_t added = 0;   ///< Bytes. Of the receipts for one batch, only the first counts them.
  std::uint64_t total = 0;   ///< The log's bytes afterwards.
};

/// The keys of which one server may hold an old value: an invalidation log. Any thread may use it.
///
/// This is routing's invariant: every copy of a key is current, or its server's journal covers the
/// key. A write makes that true before the client is answered, and no read goes to a covered copy.
/// A journal covers the keys that it lists, and covers every key while it requires a flush.
///
/// With `shared_journal`, a listed key is in one of three hands:
///
///   this process's   after `record`; `take_due` hands the key out to be purged
///   its writer's     after `hold`, while the writer adds the key to a log in the fleet
///   the fleet's      after `hand_over`; whichever proxy replays the log purges the key
///
/// The journal then also covers what other proxies have written to the server's logs.
class Journal {
 public:
  /// A journal may list this many keys whatever the quota says, so that one long outage cannot get
  /// healthy servers flushed.
  static constexpr std::size_t kGuaranteedKeys = 1024;
  /// The version of a key that is to be deleted whatever the server holds.
  static constexpr std::uint64_t kAnyVersion = LogEntry::kAnyVersion;

  /// A key to purge.
  struct PendingDelete {
    std::string key;
    std::uint64_t version = 0;  ///< Under `versioned`, a newer value than this may stay.
    std::uint64_t serial = 0;
    bool was_deleted = false;  ///< See `note_write`.
  };

  struct KeyHash : std::hash<std::string_view> {
    using is_transparent = void;
  };
  /// What the server's logs in the fleet hold, whoever wrote them.
  struct FleetCover {
    enum class Extent : std::uint8_t {
      keys,
      all_until_purged,   ///< The logs are too long to go by, or have not been read.
      all_until_flushed,  ///< A log cannot be read whole.
    };

    Extent extent = Extent::keys;
    std::unordered_set<std::string, KeyHash, std::equal_to<>> keys;
  };

  struct Stats {
    std::size_t keys = 0;
    std::size_t bytes = 0;
    std::uint64_t replays = 0;
    std::uint64_t overflows = 0;
    std::uint64_t flushes = 0;
    bool flush_owed = false;
  };

  explicit Journal(std::shared_ptr<MemoryQuota> quota) : quota_(std::move(quota)) {}
  Journal(const Journal&) = delete;
  ~Journal() { quota_->refund(stats_.bytes); }

  [[nodiscard]] bool empty() const { return empty_.load(); }
  [[nodiscard, gnu::always_inline]] bool covers(std::string_view key) const {
    return !empty_.load() && covers_locked(key);
  }
  /// The key itself is recorded, whether or not a flush is required.
  [[nodiscard]] bool lists(std::string_view key) const;
  /// Like `covers`, but only for writes that went through this process.
  [[nodiscard]] bool remembers(std::string_view key) const;
  /// It is for this process to flush the server.
  [[nodiscard]] bool needs_flush() const;
  /// Some proxy is to flush the server.
  [[nodiscard]] bool awaits_flush() const {
    return extent_.load() == FleetCover::Extent::all_until_flushed;
  }
  [[nodiscard]] bool covers_all() const { return extent_.load() != FleetCover::Extent::keys; }
  /// The server's logs cover every key.
  [[nodiscard]] bool is_covered_by_fleet() const;
  /// Something would be lost if this process ended now.
  [[nodiscard]] bool has_unshared_work() const;
  [[nodiscard]] Stats stats() const;

  /// `not_before` holds the purge back until a write that may be late has had time to land.
  void record(std::string_view key, TimePoint not_before, std::uint64_t version);
  /// For a key that is recorded: whether this process's latest write of the key was a delete.
  void note_write(std::string_view key, bool deletes);
  [[nodiscard]] bool was_deleted(std::string_view key) const;
  /// Covers every key until the server has been flushed.
  void require_flush();

  /// Drops the first flush that was ever required, unless anything has been added to it since.
  void waive_flush();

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

  /// Like `record`, but the key is not purged. Returns a serial, with which `hand_over` must
  /// follow.
  std::uint64_t hold(std::string_view key, TimePoint not_before, std::uint64_t version);
  /// For a key from `hold` or `take_due`. Without a receipt, this process is to purge the key.
  void hand_over(std::string_view key, std::uint64_t serial,
                 const std::optional<LogReceipt>& receipt);
  /// In place of `end_flush`, when the flush has been written to a log.
  void hand_over_flush(const LogReceipt& receipt);
  /// The logs that have had their first receipt since the last call.
  std::vector<LogReceipt> take_new_logs();
  /// Some proxy has replayed the log, so what was handed over to it is done.
  void forget_log(LogId log);
  /// Takes back what was handed over to a log that is lost. False, with nothing changed, unless
  /// this process wrote all that the log is known to have held.
  bool reclaim_log(LogId log);
  /// Takes back all that was handed over, for when nothing will follow the logs any more.
  void leave_fleet();
  void set_fleet_cover(FleetCover cover);
  /// Counts keys that this process has purged from a log.
  void count_replays(std::size_t keys);

 private:
  struct Entry {
    TimePoint not_before;
    std::uint64_t version = 0;
    std::uint64_t serial = 0;
    LogId log = 0;  ///< Set while the key is in the fleet's hands.
    bool held = false;
    bool queued = false;
    bool was_deleted = false;
  };
  /// A log that this process has written to, and has not seen replayed.
  struct WrittenLog {
    LogReceipt receipt;  ///< With the sum of `added`, and the highest `total`.
    bool is_new = true;
    /// Something in the log is not listed here: a flush, or keys for which there was no room.
    FleetCover::Extent extent = FleetCover::Extent::keys;
  };
  using Entries = std::unordered_map<std::string, Entry, KeyHash, std::equal_to<>>;

  [[nodiscard]] bool covers_locked(std::string_view key) const;
  [[nodiscard]] FleetCover::Extent own_extent() const;
  [[nodiscard]] bool is_over_quota(std::size_t more) const;
  Entries::value_type& add_entry(std::string_view key, TimePoint not_before, std::uint64_t version);
  Entries::iterator erase(Entries::iterator entry);
  WrittenLog& note_receipt(const LogReceipt& receipt);
  void take_back(LogId log);
  void enqueue(Entries::value_type& entry);
  void replace_keys_with_flush();
  void publish();

  std::shared_ptr<MemoryQuota> quota_;
  std::atomic<bool> empty_{true};
  std::atomic<FleetCover::Extent> extent_{FleetCover::Extent::keys};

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
  /// How often a flush has been required, or has taken the place of a key.
  std::uint64_t flush_reasons_ = 0;
  std::map<LogId, WrittenLog> written_logs_;
  FleetCover fleet_;
  Stats stats_;
};

}  // namespace keyway::routing
