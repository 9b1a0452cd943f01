#include "proxy/protocol/message/counter_totals.hpp"

#include <algorithm>
#include <array>

#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {
namespace {

// memcached has about 20 counters for each of 63 slab classes.
constexpr std::size_t kMaxCounters = 4096;

/// A name that is not listed counts as a gauge, as a simple sum does a gauge no harm.
bool is_counter(std::string_view name) {
  // clang-format off
  static constexpr auto kNames = std::to_array<std::string_view>({
      "conn_yields", "crawler_items_checked", "direct_reclaims", "evicted", "evicted_active",
      "evicted_nonzero", "evictions", "listen_disabled_num", "lru_crawler_starts",
      "lru_maintainer_juggles", "lrutail_reflocked", "malloc_fails", "outofmemory",
      "round_robin_fallback", "slabs_moved", "ssl_new_sessions", "tailrepairs",
      "time_in_listen_disabled_us", "total_items", "unexpected_napi_ids"});
  static constexpr auto kStarts = std::to_array<std::string_view>({
      "auth_", "cas_", "cmd_", "extstore_compact_", "get_", "hits_to_", "moves_", "store_"});
  static constexpr auto kEnds = std::to_array<std::string_view>({
      "_allocs", "_busy_deletes", "_busy_items", "_busy_nomem", "_dropped", "_errors", "_evicted",
      "_evictions", "_evictions_nomem", "_from_extstore", "_hits", "_inline_reclaim", "_misses",
      "_oom", "_read", "reclaimed", "_reclaims", "_rescues", "_sent", "_skipped", "_unfetched",
      "_written"});
  // clang-format on
  name.remove_prefix(name.rfind(':') + 1);
  return std::ranges::count(kNames, name) > 0 ||
         std::ranges::any_of(kStarts, [&](auto start) { return name.starts_with(start); }) ||
         std::ranges::any_of(kEnds, [&](auto end) { return name.ends_with(end); });
}

}  // namespace

std::uint64_t CounterTotals::begin_reading() {
  const std::lock_guard lock(mutex_);
  return ++clock_;
}

void CounterTotals::add(ServerId server, std::string_view lines, std::uint64_t reading) {
  const std::lock_guard lock(mutex_);
  LastReading& last = servers_[server];
  // Of two readings that overlap, the older reading may come second, and would pass for a restart.
  const bool overlaps = reading <= last.recorded;
  last.recorded = clock_;
  for (const auto& [name, text] : parse_stats(lines)) {
    const auto value = strict_number<std::uint64_t>(text);
    auto known = indexes_.find(name);
    if (!value) continue;
    if (known == indexes_.end()) {
      if (totals_.size() == kMaxCounters || !is_counter(name)) continue;
      known = indexes_.emplace(name, totals_.size()).first;
      totals_.push_back(0);
    }
    last.values.resize(totals_.size());
    std::uint64_t& before = last.values[known->second];
    if (*value < before && overlaps) continue;
    totals_[known->second] += *value < before ? *value : *value - before;
    before = *value;
  }
}

void CounterTotals::keep_only(const std::set<ServerId>& servers) {
  const std::lock_guard lock(mutex_);
  std::erase_if(servers_, [&](const auto& entry) { return !servers.contains(entry.first); });
}

void CounterTotals::reset() {
  const std::lock_guard lock(mutex_);
  std::ranges::fill(totals_, 0);
  servers_.clear();
}

void CounterTotals::write_to(FleetStats& stats) const {
  const std::lock_guard lock(mutex_);
  for (const auto& [name, index] : indexes_) stats.set(name, std::to_string(totals_[index]));
}

}  // namespace keyway::protocol
