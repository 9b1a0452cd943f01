#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "proxy/routing/format/log_record.hpp"
#include "proxy/routing/runtime/fan_out.hpp"

// The requests that read, keep and remove a log on its holder. format/log_record.hpp says what a
// log is, and LogWriter writes to one.
namespace keyway::routing {

/// A log's items outlive their last touch by this many seconds, so that none stays for good when
/// its target never returns.
inline constexpr std::int32_t kLogTtl = 24 * 60 * 60;

/// Calls for a flush of the log's target.
inline constexpr LogHead kOverflowedHead{kMaxLogBytes};

/// Adds to a log's head. The reply has the head's new number, so adding zero reads the head.
Command add_to_head(LogId log, std::uint64_t amount);
/// `verb` is `set` or `add`.
Command store_head(Verb verb, LogId log, LogHead head);
Command store_segment(Verb verb, LogId log, std::uint64_t segment, std::string_view entries);

struct LogContent {
  enum class State : std::uint8_t { whole, incomplete, unreachable };

  State state = State::whole;
  std::vector<LogEntry> entries;
};

/// Reads at least the entries that `head` has counted.
Task<LogContent> read_log(LocalServer& holder, LogId log, LogHead head);
/// Replaces a head that is no number by `kOverflowedHead`, unless another proxy does so first.
Task<> replace_damaged_head(LocalServer& holder, LogId log);
/// Takes the beats off the head, so that any proxy may replay the log at once. Only the proxy that
/// replays the log may do so.
Task<bool> unseal_log(LocalServer& holder, LogId log);
/// Keeps the log's items from being evicted as unused.
Task<> touch_log(LocalServer& holder, LogId log);
Task<> remove_log(LocalServer& holder, LogId log, LogHead head);

}  // namespace keyway::routing
