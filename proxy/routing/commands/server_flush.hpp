#pragma once

#include <optional>

#include "proxy/routing/runtime/fan_out.hpp"
#include "proxy/routing/runtime/thread_context.hpp"

// Flushing one server so that nothing survives and nothing comes back.
//
// memcached flushes by noting a time, and takes items that were last used before it for gone. That
// has two flaws. Since 1.6.25, an item that was read in the same second may be spared. And in every
// release a delayed flush replaces the noted time, which revives what an earlier flush had hidden.
namespace keyway::routing {

struct FlushOutcome {
  Reply reply;
  /// False if the server was too full to be emptied at once. All its items are hidden, and so is
  /// whatever is stored before its clock next ticks. The server's background thread may revive a
  /// few within a second, so it needs one more flush after `kServerTick`, and that long again.
  bool complete = true;
};

/// Longer than a second of any server's clock.
inline constexpr Duration kServerTick = std::chrono::milliseconds(1100);

Task<FlushOutcome> flush_now(LocalServer& server);

/// Tells the server to flush at `due`, and returns its reply. Returns nothing, and sends nothing,
/// while that could revive items.
Task<std::optional<Reply>> flush_at(ThreadContext& context, LocalServer& server, TimePoint due);

}  // namespace keyway::routing
