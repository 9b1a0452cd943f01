#include "proxy/backend/resolved_addresses.hpp"

#include <algorithm>

namespace keyway::backend {

std::optional<ResolvedAddresses::Choice> ResolvedAddresses::current() const {
  const std::lock_guard lock(mutex_);
  if (endpoints_.empty()) return std::nullopt;
  return Choice{endpoints_.front(), generation(), endpoints_.size() - 1};
}

bool ResolvedAddresses::replace(std::vector<io::Endpoint> endpoints) {
  const std::lock_guard lock(mutex_);
  const bool had_one = !endpoints_.empty();
  const auto kept = had_one ? std::ranges::find(endpoints, endpoints_.front()) : endpoints.end();
  const bool moved = had_one && kept == endpoints.end();
  std::rotate(endpoints.begin(), kept, endpoints.end());
  endpoints_ = std::move(endpoints);
  if (moved) ++generation_;
  return moved;
}

void ResolvedAddresses::mark_unreachable(const Choice& choice) {
  wants_lookup_.store(true);
  const std::lock_guard lock(mutex_);
  if (choice.generation != generation() || endpoints_.size() < 2) return;
  std::rotate(endpoints_.begin(), endpoints_.begin() + 1, endpoints_.end());
  ++generation_;
}

}  // namespace keyway::backend
