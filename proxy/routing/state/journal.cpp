#include "proxy/routing/state/journal.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

namespace keyway::routing {

Journal::Stats Journal::stats() const {
  const std::lock_guard lock(mutex_);
  Stats stats = stats_;
  stats.keys = entries_.size();
  stats.flush_owed = flush_required_ || flushing_;
  return stats;
}

void Journal::record(std::string_view key, TimePoint not_before, std::uint64_t version) {
  const std::lock_guard lock(mutex_);
  last_landing_ = std::max(last_landing_, not_before);
  if (flush_required_) return;

  auto found = entries_.find(key);
  if (found == entries_.end()) {
    const std::size_t cost = MemoryQuota::cost_of(key);
    if (entries_.size() >= kGuaranteedKeys && !quota_->has_room_for(cost)) {
      ++stats_.overflows;
      return replace_keys_with_flush();
    }
    quota_->spend(cost);
    stats_.bytes += cost;
    found = entries_.emplace(key, Entry{}).first;
  }
  Entry& entry = found->second;
  entry.not_before = std::max(entry.not_before, not_before);
  entry.version = std::max(entry.version, version);
  entry.serial = ++last_serial_;
  entry.was_deleted = false;
  enqueue(*found);
  publish();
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

  quota_->refund(MemoryQuota::cost_of(pending.key));
  stats_.bytes -= MemoryQuota::cost_of(pending.key);
  entries_.erase(found);
  if (entries_.empty()) entries_ = Entries();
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
  flushing_ = false;
  publish();
}

bool Journal::lists(std::string_view key) const {
  const std::lock_guard lock(mutex_);
  return entries_.contains(key);
}

bool Journal::covers_locked(std::string_view key) const {
  const std::lock_guard lock(mutex_);
  return flush_required_ || flushing_ || entries_.contains(key);
}

void Journal::enqueue(Entries::value_type& entry) {
  if (!std::exchange(entry.second.queued, true)) queue_.push_back(&entry);
}

void Journal::replace_keys_with_flush() {
  flush_required_ = true;
  quota_->refund(std::exchange(stats_.bytes, 0));
  queue_.clear();
  entries_ = Entries();
  publish();
}

}  // namespace keyway::routing
