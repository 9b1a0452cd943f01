#include "proxy/metrics/key_sketch.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>

namespace keyway::metrics {
namespace {

using Seconds = std::chrono::duration<double>;

/// Decaying all counts takes a pass over them, so it is done this seldom.
constexpr std::chrono::milliseconds kDecayStep{250};

/// Keys that are asked for less often than this, each second, are not called hot.
constexpr double kMinRate = 1;

double decay_over(Seconds time) { return std::exp(-time / KeySketch::kRateWindow); }

template <typename Entry, typename Member>
void keep_greatest(std::vector<Entry>& entries, Member figure) {
  std::ranges::stable_sort(entries, std::greater{}, figure);
  entries.resize(std::min(entries.size(), KeySketch::kMaxListed));
}

}  // namespace

void KeySketch::record(std::string_view key, std::size_t value_size, std::uint32_t weight,
                       Clock::time_point now) {
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock) return;
  if (weight > 0) count(key, weight, now);
  if (value_size > 0) measure(key, value_size, now);
}

void KeySketch::count(std::string_view key, std::uint32_t weight, Clock::time_point now) {
  if (now - epoch_ >= kDecayStep) {
    const auto decay = static_cast<float>(decay_over(now - epoch_));
    for (float& count : counts_) count *= decay;
    for (float& count : inherited_) count *= decay;
    epoch_ = now;
  }

  const std::size_t hash = std::hash<std::string_view>{}(key);
  std::size_t slot = std::ranges::find(hashes_, hash) - hashes_.begin();
  if (slot == kHotSlots) {
    // Two passes are several times as fast as min_element, whose every step waits for a load.
    slot = std::ranges::find(counts_, std::ranges::min(counts_)) - counts_.begin();
    hashes_[slot] = hash;
    inherited_[slot] = counts_[slot];
    keys_[slot].assign(key);
  }
  counts_[slot] += static_cast<float>(weight);
}

void KeySketch::measure(std::string_view key, std::size_t bytes, Clock::time_point now) {
  auto* slot = std::ranges::find(largest_, key, [](const Large& each) { return each.key.view(); });
  if (slot == largest_.end()) {
    slot = std::ranges::min_element(largest_, {},
                                    [now](const Large& each) { return each.bytes_at(now); });
    if (bytes <= slot->bytes_at(now)) return;
    slot->key.assign(key);
  }
  slot->bytes = bytes;
  slot->seen = now;
}

TopKeys KeySketch::merge(std::span<const KeySketch* const> sketches, Clock::time_point now) {
  std::map<std::string, double> rates;
  std::map<std::string, Large> sizes;
  for (const KeySketch* sketch : sketches) {
    const std::lock_guard lock(sketch->mutex_);
    const double rate_per_count = decay_over(now - sketch->epoch_) / Seconds(kRateWindow).count();
    for (std::size_t slot = 0; slot < kHotSlots; ++slot) {
      const float own = sketch->counts_[slot] - sketch->inherited_[slot];
      if (own > 0) rates[std::string(sketch->keys_[slot].view())] += own * rate_per_count;
    }
    for (const Large& large : sketch->largest_) {
      if (large.bytes_at(now) == 0) continue;
      Large& latest = sizes.try_emplace(std::string(large.key.view()), large).first->second;
      if (large.seen > latest.seen) latest = large;
    }
  }

  TopKeys top;
  for (const auto& [key, rate] : rates) {
    if (rate >= kMinRate) top.hottest.push_back({key, rate});
  }
  for (const auto& [key, large] : sizes) top.largest.push_back({key, large.bytes});
  keep_greatest(top.hottest, &HotKey::requests_per_second);
  keep_greatest(top.largest, &LargeKey::bytes);
  return top;
}

}  // namespace keyway::metrics
