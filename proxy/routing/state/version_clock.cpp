#include "proxy/routing/state/version_clock.hpp"

#include <algorithm>

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

// One proxy with a wildly wrong clock must not drag all other proxies along for good.
constexpr Duration kMaxSkewFollowed = 1h;

}  // namespace

std::uint64_t VersionClock::next(Duration wall_clock) {
  std::uint64_t last = last_.load();
  while (true) {
    const auto version = std::max<std::uint64_t>(last + 1, wall_clock.count());
    if (last_.compare_exchange_weak(last, version)) return version;
  }
}

void VersionClock::observe(std::uint64_t version, Duration wall_clock) {
  if (version > static_cast<std::uint64_t>((wall_clock + kMaxSkewFollowed).count())) return;
  std::uint64_t last = last_.load();
  while (last < version && !last_.compare_exchange_weak(last, version)) {
  }
}

}  // namespace keyway::routing
