#pragma once

#include <memory>

#include "proxy/routing/base/time.hpp"
#include "proxy/routing/state/memory_quota.hpp"

namespace keyway::routing {

inline constexpr TimePoint kStart{std::chrono::hours(1)};

inline std::shared_ptr<MemoryQuota> quota_of(std::size_t bytes) {
  auto quota = std::make_shared<MemoryQuota>();
  quota->set_limit(bytes);
  return quota;
}

}  // namespace keyway::routing
