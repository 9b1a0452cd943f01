#include "proxy/routing/replicas/value_guard.hpp"

#include <algorithm>

namespace keyway::routing {
namespace {

// A smaller item takes little more than the command itself, and so never waits behind large items.
constexpr std::size_t kWorthLimiting = 4096;
// Rewrites may take half of what is free, and this share even of a full memory.
constexpr std::size_t kMemoryShareOfRewrites = 8;

}  // namespace

void ValueGuard::judge(const Reply& hit, Call* request, std::size_t copies) {
  const std::size_t limit = topology_.memory_limit;
  if (use_ == Use::answer && request != nullptr && !is_declined_) {
    is_declined_ = context_.is_memory_full() && request->declines_value(hit.value.size());
  }
  const std::size_t size = std::max<std::size_t>(hit.size, hit.value.size());
  if (use_ == Use::rewrite && size >= kWorthLimiting && !room_) {
    const std::size_t free = limit - std::min(limit, buffer::bytes_held());
    // A new value, and then its envelope, are built beside the copies.
    room_.emplace(context_.rewrites, size * (copies + 2),
                  std::max(free / 2, limit / kMemoryShareOfRewrites) / topology_.workers);
    room_->try_take();
  }
}

}  // namespace keyway::routing
