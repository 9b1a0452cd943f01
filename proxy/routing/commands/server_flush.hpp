#pragma once

#include <optional>

#include "proxy/routing/runtime/fan_out.hpp"
#include "proxy/routing/runtime/thread_context.hpp"

// Flushes one server so that no item survives and no item comes back.
//
// memcached flushes by noting a time, and treats items that were last used before that time as
// gone. That has two flaws. Since 1.6.25, an item that was read in the same second may be spared.
// And in every release a delayed flush replaces the noted time, which revives what an earlier flush
// had hidden.
//
//   before 1.6.25         flush_all
//   since, few items      stats; then a back-dated flush_all and stats, until no item is left
//   since, many items     stats; then flush_all 1, and maintenance finishes the job
//   a delayed flush       stats and stats settings; then flush_all, unless it could revive items
namespace keyway::routing {

struct FlushOutcome {
  Reply reply;
  /// False if the server was too full to be emptied at once. All its items are hidden, and so is
  /// whatever is stored before its clock next ticks. The server's background thread may revive a
  /// few within a second, so the server needs one more flush after `kServerTick`, and that long
  /// again.
  bool complete = true;
};

/// Longer than a second of any server's clock.
inline constexpr Duration kServerTick = std::chrono::milliseconds(1100);

Task<FlushOutcome> flush_now(LocalServer& server);

/// Tells the server to flush at `due`, and returns its reply. Returns nothing, and sends nothing,
/// while a delayed flush could revive items.
Task<std::optional<Reply>> flush_at(ThreadContext& context, LocalServer& server, TimePoint due);

}  // namespace keyway::routing
