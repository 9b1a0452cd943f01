#include "proxy/routing/state/journal.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

namespace keyway::routing {

using Extent = Journal::FleetCover::Extent;

Journal::Stats Journal::stats() const {
  const std::lock_guard lock(mutex_);
  Stats stats = stats_;
  stats.keys = entries_.size();
  // A journal that has overflowed ends in a flush, unless another proxy can purge the server.
  stats.flush_owed = own_extent() != Extent::keys || fleet_.extent == Extent::all_until_flushed;
  return stats;
}

void Journal::record(std::string_view key, TimePoint not_before, std::uint64_t version) {
  const std::lock_guard lock(mutex_);
  last_landing_ = std::max(last_landing_, not_before);
  flush_reasons_ += flush_required_ ? 1 : 0;
  if (flush_required_) return;
  if (!entries_.contains(key) && is_over_quota(MemoryQuota::cost_of(key))) {
    ++stats_.overflows;
    return replace_keys_with_flush();
  }
  enqueue(add_entry(key, not_before, version));
}

void Journal::note_write(std::string_view key, bool deletes) {
  if (empty()) return;
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(key);
  if (found != entries_.end()) found->second.was_deleted = deletes;
}

bool Journal::was_deleted(std::string_view key) const {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(key);
  return found != entries_.end() && found->second.was_deleted;
}

void Journal::require_flush() {
  const std::lock_guard lock(mutex_);
  replace_keys_with_flush();
}

void Journal::waive_flush() {
  const std::lock_guard lock(mutex_);
  if (flush_reasons_ != 1) return;
  flush_required_ = false;
  publish();
}

void Journal::schedule_flush(TimePoint due, bool accepted) {
  const std::lock_guard lock(mutex_);
  delayed_flush_ = due;
  delayed_flush_accepted_ = accepted;
}

void Journal::cancel_scheduled_flush() {
  const std::lock_guard lock(mutex_);
  delayed_flush_.reset();
}

std::optional<TimePoint> Journal::withheld_flush() const {
  const std::lock_guard lock(mutex_);
  return delayed_flush_accepted_ ? std::nullopt : delayed_flush_;
}

void Journal::note_flush_accepted(TimePoint due) {
  const std::lock_guard lock(mutex_);
  delayed_flush_accepted_ = delayed_flush_ == due;
}

void Journal::note_flush_forgotten() {
  const std::lock_guard lock(mutex_);
  delayed_flush_accepted_ = false;
}

bool Journal::postpone_flushes(TimePoint until) {
  const std::lock_guard lock(mutex_);
  if (flush_required_ || flushing_) return false;
  last_landing_ = std::max(last_landing_, until);
  return true;
}

std::vector<Journal::PendingDelete> Journal::take_due(TimePoint now, std::size_t max_count) {
  const std::lock_guard lock(mutex_);
  std::vector<PendingDelete> due;
  for (std::size_t left = std::min(max_count, queue_.size()); left > 0; --left) {
    auto& [key, entry] = *queue_.front();
    if (entry.not_before > now) {
      queue_.push_back(queue_.front());
    } else {
      entry.queued = false;
      due.push_back({.key = key,
                     .version = entry.version,
                     .serial = entry.serial,
                     .was_deleted = entry.was_deleted});
    }
    queue_.pop_front();
  }
  return due;
}

void Journal::acknowledge(const PendingDelete& pending, bool purged) {
  const std::lock_guard lock(mutex_);
  stats_.replays += purged ? 1 : 0;
  const auto found = entries_.find(pending.key);
  // A write that was missed meanwhile has queued the key anew.
  if (found == entries_.end() || found->second.serial != pending.serial) return;
  assert(!found->second.queued && "a key is acknowledged once for each time it is taken");
  if (!purged) return enqueue(*found);

  erase(found);
  publish();
}

void Journal::advance(TimePoint now) {
  const std::lock_guard lock(mutex_);
  if (!delayed_flush_ || *delayed_flush_ > now) return;
  delayed_flush_.reset();
  if (!delayed_flush_accepted_) replace_keys_with_flush();
}

bool Journal::begin_flush(TimePoint now) {
  const std::lock_guard lock(mutex_);
  if (!flush_required_ || flushing_ || now < last_landing_) return false;
  flush_required_ = false;
  flushing_ = true;
  return true;
}

void Journal::end_flush(bool flushed) {
  const std::lock_guard lock(mutex_);
  assert(flushing_ && "end_flush follows begin_flush");
  if (!flushed) replace_keys_with_flush();
  stats_.flushes += flushed ? 1 : 0;
  flushing_ = false;
  publish();
}

std::uint64_t Journal::hold(std::string_view key, TimePoint not_before, std::uint64_t version) {
  const std::lock_guard lock(mutex_);
  last_landing_ = std::max(last_landing_, not_before);
  flush_reasons_ += flush_required_ ? 1 : 0;
  if (flush_required_) return 0;
  const auto found = entries_.find(key);
  // The fleet may not know of the earlier write, so the key stays this process's to purge.
  const bool is_own = found != entries_.end() && !found->second.held && found->second.log == 0;
  // The quota is checked in `hand_over`. Until then, the writes in flight bound the held keys.
  auto& entry = add_entry(key, not_before, version);
  if (is_own) {
    enqueue(entry);
    return 0;
  }
  entry.second.held = true;
  return entry.second.serial;
}

void Journal::hand_over(std::string_view key, std::uint64_t serial,
                        const std::optional<LogReceipt>& receipt) {
  const std::lock_guard lock(mutex_);
  WrittenLog* log = receipt ? &note_receipt(*receipt) : nullptr;
  const auto found = entries_.find(key);
  if (found == entries_.end() || found->second.serial != serial) return;
  assert(!found->second.queued && "only a key that is held or taken can be handed over");
  if (!is_over_quota(0)) {
    if (log == nullptr) return enqueue(*found);
    found->second.held = false;
    found->second.log = log->receipt.log;
  } else if (log == nullptr) {
    ++stats_.overflows;
    replace_keys_with_flush();
  } else {
    // The log has the key, so the server needs no flush.
    stats_.overflows += log->extent == Extent::keys ? 1 : 0;
    log->extent = std::max(log->extent, Extent::all_until_purged);
    erase(found);
    publish();
  }
}

void Journal::hand_over_flush(const LogReceipt& receipt) {
  const std::lock_guard lock(mutex_);
  assert(flushing_ && "hand_over_flush follows begin_flush");
  note_receipt(receipt).extent = Extent::all_until_flushed;
  flushing_ = false;
  publish();
}

std::vector<LogReceipt> Journal::take_new_logs() {
  const std::lock_guard lock(mutex_);
  std::vector<LogReceipt> receipts;
  for (auto& [id, log] : written_logs_) {
    if (std::exchange(log.is_new, false)) receipts.push_back(log.receipt);
  }
  return receipts;
}

void Journal::forget_log(LogId log) {
  const std::lock_guard lock(mutex_);
  if (written_logs_.erase(log) == 0) return;
  for (auto entry = entries_.begin(); entry != entries_.end();) {
    entry = entry->second.log == log ? erase(entry) : std::next(entry);
  }
  publish();
}

bool Journal::reclaim_log(LogId log) {
  const std::lock_guard lock(mutex_);
  const auto found = written_logs_.find(log);
  if (found == written_logs_.end() || found->second.receipt.added < found->second.receipt.total) {
    return false;
  }
  take_back(log);
  return true;
}

void Journal::leave_fleet() {
  if (empty()) return;
  const std::lock_guard lock(mutex_);
  while (!written_logs_.empty()) take_back(written_logs_.begin()->first);
  fleet_ = {};
  publish();
}

void Journal::set_fleet_cover(FleetCover cover) {
  const std::lock_guard lock(mutex_);
  std::swap(fleet_, cover);
  publish();
}

void Journal::count_replays(std::size_t keys) {
  const std::lock_guard lock(mutex_);
  stats_.replays += keys;
}

bool Journal::lists(std::string_view key) const {
  const std::lock_guard lock(mutex_);
  return entries_.contains(key) || fleet_.keys.contains(key);
}

bool Journal::remembers(std::string_view key) const {
  const std::lock_guard lock(mutex_);
  return entries_.contains(key) || own_extent() != Extent::keys;
}

bool Journal::needs_flush() const {
  if (empty()) return false;
  const std::lock_guard lock(mutex_);
  return flush_required_ || flushing_;
}

bool Journal::is_covered_by_fleet() const {
  const std::lock_guard lock(mutex_);
  return fleet_.extent != Extent::keys;
}

bool Journal::has_unshared_work() const {
  if (empty()) return false;
  const std::lock_guard lock(mutex_);
  return flush_required_ || flushing_ ||
         std::ranges::any_of(entries_, [](const auto& entry) { return entry.second.log == 0; });
}

bool Journal::covers_locked(std::string_view key) const {
  const std::lock_guard lock(mutex_);
  return extent_.load() != Extent::keys || entries_.contains(key) || fleet_.keys.contains(key);
}

Extent Journal::own_extent() const {
  Extent extent = flush_required_ || flushing_ ? Extent::all_until_flushed : Extent::keys;
  for (const auto& [id, log] : written_logs_) extent = std::max(extent, log.extent);
  return extent;
}

/// With `more` at zero, the key in question is listed already.
bool Journal::is_over_quota(std::size_t more) const {
  return entries_.size() + (more > 0 ? 1 : 0) > kGuaranteedKeys && !quota_->has_room_for(more);
}

Journal::Entries::value_type& Journal::add_entry(std::string_view key, TimePoint not_before,
                                                 std::uint64_t version) {
  auto found = entries_.find(key);
  if (found == entries_.end()) {
    quota_->spend(MemoryQuota::cost_of(key));
    stats_.bytes += MemoryQuota::cost_of(key);
    found = entries_.emplace(key, Entry{}).first;
  }
  Entry& entry = found->second;
  entry.not_before = std::max(entry.not_before, not_before);
  entry.version = std::max(entry.version, version);
  entry.serial = ++last_serial_;
  entry.log = 0;
  entry.was_deleted = false;
  empty_.store(false);
  return *found;
}

Journal::Entries::iterator Journal::erase(Entries::iterator entry) {
  assert(!entry->second.queued && "the queue points at its entries");
  quota_->refund(MemoryQuota::cost_of(entry->first));
  stats_.bytes -= MemoryQuota::cost_of(entry->first);
  return entries_.erase(entry);
}

Journal::WrittenLog& Journal::note_receipt(const LogReceipt& receipt) {
  const auto [entry, is_new] = written_logs_.try_emplace(receipt.log, WrittenLog{receipt});
  LogReceipt& sum = entry->second.receipt;
  if (!is_new) sum.added += receipt.added;
  sum.total = std::max(sum.total, receipt.total);
  return entry->second;
}

void Journal::take_back(LogId log) {
  if (written_logs_.extract(log).mapped().extent != Extent::keys) return replace_keys_with_flush();
  for (auto& entry : entries_) {
    if (entry.second.log == log) enqueue(entry);
  }
}

void Journal::enqueue(Entries::value_type& entry) {
  entry.second.log = 0;
  entry.second.held = false;
  if (!std::exchange(entry.second.queued, true)) queue_.push_back(&entry);
}

void Journal::publish() {
  if (entries_.empty()) entries_ = Entries();
  extent_.store(std::max(own_extent(), fleet_.extent));
  empty_.store(entries_.empty() && fleet_.keys.empty() && extent_.load() == Extent::keys);
}

void Journal::replace_keys_with_flush() {
  flush_required_ = true;
  ++flush_reasons_;
  quota_->refund(std::exchange(stats_.bytes, 0));
  queue_.clear();
  entries_ = Entries();
  publish();
}

}  // namespace keyway::routing
