#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <utility>
#include <vector>

#include "proxy/routing/base/time.hpp"
#include "proxy/routing/format/layout_record.hpp"

namespace keyway::routing {

/// The layouts under which the markers say that one pool's servers may hold keys. The
/// LayoutRegistry writes this, and the Planner reads it on another thread.
class FleetLayouts {
 public:
  struct Layout {
    LayoutId id = 0;
    LayoutDescription description;
    TimePoint warm_until;
  };
  struct Snapshot {
    std::uint32_t revision = 0;  ///< Zero until the markers have been read.
    std::vector<Layout> layouts;
  };

  void set(std::vector<Layout> layouts) {
    const std::lock_guard lock(mutex_);
    snapshot_ = {snapshot_.revision + 1, std::move(layouts)};
  }
  [[nodiscard]] Snapshot snapshot() const {
    const std::lock_guard lock(mutex_);
    return snapshot_;
  }
  [[nodiscard]] std::uint32_t revision() const {
    const std::lock_guard lock(mutex_);
    return snapshot_.revision;
  }

  /// Some proxy may still use another layout. A write is then logged for each owner under that
  /// layout which this process's config does not name. Afterwards such a server is flushed if it
  /// returns.
  std::atomic<bool> another_may_be_in_use{false};

 private:
  mutable std::mutex mutex_;
  Snapshot snapshot_;
};

}  // namespace keyway::routing
