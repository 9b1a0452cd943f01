#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/routing/base/time.hpp"
#include "proxy/routing/format/fleet_keys.hpp"

// A log lists the writes that one server, its target, has missed. Another server holds the log, as
// a head and numbered segments. Writers `append` entries to a segment and then `incr` the head by
// as many bytes, so they need no lock, and a reader can tell whether it has found every entry.
//
// A log that cannot be read whole calls for a flush of its target. That one rule covers a log that
// was evicted, a log that has overflowed, and a missed `flush_all`.
namespace keyway::routing {

/// A log that counts this many bytes has overflowed.
inline constexpr std::uint64_t kMaxLogBytes = std::uint64_t{16} << 20;
/// A writer appends to the segment that the bytes counted so far have reached. Segments are small
/// because memcached copies the whole item for each `append`.
inline constexpr std::uint64_t kLogSegmentBytes = std::uint64_t{16} << 10;

/// The number in a log's head.
struct LogHead {
  /// A proxy seals a log by adding this, and adds it again for as long as it replays the log.
  static constexpr std::uint64_t kBeat = std::uint64_t{1} << 40;

  std::uint64_t number = 0;

  [[nodiscard]] std::uint64_t bytes() const { return number % kBeat; }
  [[nodiscard]] std::uint64_t beats() const { return number / kBeat; }
  /// What is appended to a sealed log does not count, and has to be written to another log.
  [[nodiscard]] bool is_sealed() const { return beats() > 0; }
  [[nodiscard]] bool has_overflowed() const { return bytes() >= kMaxLogBytes; }
  [[nodiscard]] std::uint64_t last_segment() const { return bytes() / kLogSegmentBytes; }
};

struct LogEntry {
  static constexpr std::uint64_t kAnyVersion = std::numeric_limits<std::uint64_t>::max();

  /// The key to purge. Empty in the entry for a delayed `flush_all`.
  std::string key;
  std::uint64_t version = kAnyVersion;  ///< Under `versioned`, a newer value than this may stay.
  bool may_land_late = false;           ///< The write timed out, and may yet reach the target.
  std::optional<ServerId> stand_in;     ///< Took the write, and is to be purged with the target.
  std::optional<WallTime> flush_at;

  bool operator==(const LogEntry&) const = default;
};

std::string encode_log_entry(const LogEntry& entry);
/// Adds a segment's entries to `entries`. False if the segment is damaged.
bool decode_log_segment(std::string_view segment, std::vector<LogEntry>& entries);

}  // namespace keyway::routing
