#include "proxy/routing/state/stand_in_keys.hpp"

namespace keyway::routing {

StandInKeys::~StandInKeys() {
  for (const auto& [key, entry] : entries_) quota_->refund(MemoryQuota::cost_of(key));
}

const ServerState* StandInKeys::stand_in_for(std::string_view key) const {
  if (size() == 0) return nullptr;
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(key);
  return found == entries_.end() ? nullptr : found->second.stand_in.get();
}

void StandInKeys::add(std::string_view key, std::shared_ptr<ServerState> stand_in,
                      TimePoint until) {
  const std::lock_guard lock(mutex_);
  if (const auto found = entries_.find(key); found != entries_.end()) {
    if (found->second.stand_in == stand_in) {
      found->second.until = until;
      return;
    }
    erase(found);
  }
  entries_.emplace(key, Entry{std::move(stand_in), until});
  quota_->spend(MemoryQuota::cost_of(key));
  size_.store(entries_.size());
}

void StandInKeys::remove(std::string_view key) {
  if (size() == 0) return;
  const std::lock_guard lock(mutex_);
  if (const auto found = entries_.find(key); found != entries_.end()) erase(found);
}

void StandInKeys::expire(TimePoint now, std::size_t max_count,
                         const std::function<bool(std::string_view key)>& unneeded) {
  if (size() == 0) return;
  for (const auto& [key, until] : next_keys(max_count)) {
    if (until > now && !unneeded(key)) continue;
    const std::lock_guard lock(mutex_);
    // A key that has been written again meanwhile is needed.
    const auto found = entries_.find(key);
    if (found == entries_.end() || found->second.until != until) continue;
    until > now ? erase(found) : forget(found);
  }
}

std::vector<std::pair<std::string, TimePoint>> StandInKeys::next_keys(std::size_t max_count) {
  const std::lock_guard lock(mutex_);
  std::vector<std::pair<std::string, TimePoint>> keys;
  auto entry =
      max_count >= entries_.size() ? entries_.begin() : entries_.lower_bound(next_to_check_);
  for (; keys.size() < max_count && entry != entries_.end(); ++entry) {
    keys.emplace_back(entry->first, entry->second.until);
  }
  next_to_check_ = entry == entries_.end() ? "" : entry->first;
  return keys;
}

void StandInKeys::erase(Table::iterator entry) {
  entry->second.stand_in->journal.record(entry->first, {}, Journal::kAnyVersion);
  forget(entry);
}

void StandInKeys::forget(Table::iterator entry) {
  quota_->refund(MemoryQuota::cost_of(entry->first));
  entries_.erase(entry);
  size_.store(entries_.size());
}

}  // namespace keyway::routing
