#pragma once

#include <atomic>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/metrics/counters.hpp"
#include "proxy/routing/health.hpp"
#include "proxy/routing/journal.hpp"

namespace keyway::routing {

/// What all threads know of one server. It outlasts reloads for as long as its pool uses it.
struct ServerState {
  /// Only `done_through` is for other threads than the sweeper's.
  struct Sweep {
    /// The server holds nothing under the retired layouts up to this serial.
    std::atomic<std::uint32_t> done_through{0};
    TimePoint not_before;
    Duration pause{};
    std::string failure;
  };

  ServerState(TimePoint now, std::shared_ptr<Budget> budget, std::size_t threads)
      : health(now), journal(std::move(budget)), counters(threads) {}

  [[nodiscard]] bool takes_writes() const { return health.condition() != Condition::down; }
  /// Whatever it holds under `key` is current.
  [[nodiscard]] bool serves(std::string_view key) const {
    return health.condition() == Condition::up && !journal.covers(key);
  }

  Health health;
  Journal journal;
  /// It may have lost items of late, so reads of its keys check that it has them.
  std::atomic<bool> refilling{false};
  Sweep sweep;
  std::vector<metrics::ServerCounters> counters;  ///< By thread.
};

}  // namespace keyway::routing
