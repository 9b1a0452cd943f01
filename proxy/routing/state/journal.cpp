#include "proxy/routing/state/journal.hpp"

#include <algorithm>
#include <utility>

namespace keyway::routing {

Journal::Figures Journal::figures() const {
  const std::lock_guard lock(mutex_);
  Figures figures = figures_;
  figures.keys = entries_.size();
  figures.flush_owed = flush_owed_ || flushing_;
  return figures;
}

void Journal::record(std::string_view key, TimePoint not_before, std::uint64_t version) {
  const std::lock_guard lock(mutex_);
  last_landing_ = std::max(last_landing_, not_before);
  if (flush_owed_) return;

  auto found = entries_.find(key);
  if (found == entries_.end()) {
    const std::size_t cost = Budget::cost_of(key);
    if (entries_.size() >= kGuaranteedKeys && !budget_->has_room_for(cost)) {
      ++figures_.overflows;
      return give_up_on_keys();
    }
    budget_->spend(cost);
    figures_.bytes += cost;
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

void Journal::owe_flush() {
  const std::lock_guard lock(mutex_);
  give_up_on_keys();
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
  if (flush_owed_ || flushing_) return false;
  last_landing_ = std::max(last_landing_, until);
  return true;
}

std::vector<Journal::Debt> Journal::take_due(TimePoint now, std::size_t most) {
  const std::lock_guard lock(mutex_);
  std::vector<Debt> debts;
  for (std::size_t left = std::min(most, queue_.size()); left > 0; --left) {
    auto& [key, entry] = *queue_.front();
    if (entry.not_before > now) {
      queue_.push_back(queue_.front());
    } else {
      entry.queued = false;
      debts.push_back({.key = key,
                       .version = entry.version,
                       .serial = entry.serial,
                       .was_deleted = entry.was_deleted});
    }
    queue_.pop_front();
  }
  return debts;
}

void Journal::settle(const Debt& debt, bool purged) {
  const std::lock_guard lock(mutex_);
  figures_.replays += purged ? 1 : 0;
  const auto found = entries_.find(debt.key);
  // A write that was missed meanwhile has queued the key anew.
  if (found == entries_.end() || found->second.serial != debt.serial) return;
  if (!purged) return enqueue(*found);

  budget_->refund(Budget::cost_of(debt.key));
  figures_.bytes -= Budget::cost_of(debt.key);
  entries_.erase(found);
  if (entries_.empty()) entries_ = Entries();
  publish();
}

void Journal::advance(TimePoint now) {
  const std::lock_guard lock(mutex_);
  if (!delayed_flush_ || *delayed_flush_ > now) return;
  delayed_flush_.reset();
  if (!delayed_flush_accepted_) give_up_on_keys();
}

bool Journal::begin_flush(TimePoint now) {
  const std::lock_guard lock(mutex_);
  if (!flush_owed_ || flushing_ || now < last_landing_) return false;
  flush_owed_ = false;
  flushing_ = true;
  return true;
}

void Journal::end_flush(bool flushed) {
  const std::lock_guard lock(mutex_);
  if (!flushed) give_up_on_keys();
  flushing_ = false;
  publish();
}

bool Journal::lists(std::string_view key) const {
  const std::lock_guard lock(mutex_);
  return entries_.contains(key);
}

bool Journal::look_up(std::string_view key) const {
  const std::lock_guard lock(mutex_);
  return flush_owed_ || flushing_ || entries_.contains(key);
}

void Journal::enqueue(Entries::value_type& entry) {
  if (!std::exchange(entry.second.queued, true)) queue_.push_back(&entry);
}

void Journal::give_up_on_keys() {
  flush_owed_ = true;
  budget_->refund(std::exchange(figures_.bytes, 0));
  queue_.clear();
  entries_ = Entries();
  publish();
}

}  // namespace keyway::routing
