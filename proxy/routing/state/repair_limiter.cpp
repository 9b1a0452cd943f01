#include "proxy/routing/state/repair_limiter.hpp"

#include <algorithm>

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

constexpr Duration kRepairBurst = 1s;
constexpr Duration kMaxRepairWait = 5s;

constexpr std::uint32_t tag_of(std::uint64_t fingerprint) { return (fingerprint >> 32) | 1; }

}  // namespace

std::optional<TimePoint> RepairLimiter::reserve(TimePoint now, std::uint32_t per_second,
                                                std::size_t count) {
  const Duration span = Duration(1s) * static_cast<std::int64_t>(count) / per_second;
  TimePoint next = next_start_.load();
  while (true) {
    const TimePoint start = std::max(next, now - kRepairBurst);
    if (start > now + kMaxRepairWait) return std::nullopt;
    if (next_start_.compare_exchange_weak(next, start + span)) return start;
  }
}

bool RepairLimiter::try_add(std::uint64_t fingerprint) {
  auto& slot = requested_[fingerprint % requested_.size()];
  const std::uint32_t tag = tag_of(fingerprint);
  return slot.load() != tag && slot.exchange(tag) != tag;
}

void RepairLimiter::remove(std::uint64_t fingerprint) {
  std::uint32_t tag = tag_of(fingerprint);
  requested_[fingerprint % requested_.size()].compare_exchange_strong(tag, 0);
}

}  // namespace keyway::routing
