#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "proxy/routing/base/time.hpp"
#include "proxy/routing/format/fleet_keys.hpp"

namespace keyway::routing {

/// The one item on each server through which a pool's proxies learn of each other's work. Every
/// probe reads the marker, which also keeps it from being evicted. It changes only by `cas`.
struct Marker {
  static constexpr std::size_t kMaxLogs = 256;
  static constexpr std::size_t kMaxFlushedLogs = 64;
  static constexpr std::size_t kMaxLayouts = 24;
  /// Of all layouts together, so that a marker fits in an item of memcached's usual size.
  static constexpr std::size_t kMaxLayoutBytes = std::size_t{512} << 10;

  /// A log of missed writes that this server holds for another server.
  struct Log {
    LogId id = 0;
    ServerId target = 0;
    WallTime touched_at{};  ///< When the log's items were last kept from being evicted.
    /// The log has no items, and only says that the target may have missed writes which no log
    /// lists. The target is flushed if its own marker is older than this listing.
    bool suspected = false;

    bool operator==(const Log&) const = default;
  };

  /// A layout under which this server may hold keys.
  struct Layout {
    enum class State : std::uint8_t {
      registered,  ///< A proxy has begun to use the layout.
      questioned,  ///< A proxy with another layout asks whether this one is still in use.
      confirmed,   ///< A proxy has answered that it is.
      abandoned,   ///< Nobody has answered.
      swept,       ///< This server holds nothing more under the layout.
    };

    State state = State::registered;
    WallTime changed_at{};
    std::chrono::milliseconds patience{};  ///< How long the layout's proxies may take to answer.
    std::string description;               ///< See layout_record.hpp.

    [[nodiscard]] bool has_ended() const { return state >= State::abandoned; }
    bool operator==(const Layout&) const = default;
  };

  /// A lease on a job that one proxy does for all. Its holder raises `beat` while it works.
  struct Claim {
    std::uint64_t holder = 0;  ///< Zero for nobody.
    std::uint32_t beat = 0;

    bool operator==(const Claim&) const = default;
  };

  struct Refill {
    bool needed = false;
    std::uint16_t permille = 0;
    std::uint64_t keys = 0;  ///< How many have been restored.
    std::vector<ServerId> sources_done;

    bool operator==(const Refill&) const = default;
  };

  /// Random. A marker with another id shows that the earlier marker was lost.
  std::uint64_t id = 0;
  WallTime created_at{};
  std::vector<Log> logs;
  std::vector<LogId> flushed_logs;  ///< The latest logs for which this server was flushed.
  std::vector<Layout> layouts;
  Claim sweep_claim;
  Claim refill_claim;
  Refill refill;

  [[nodiscard]] bool lists(LogId log) const;
  [[nodiscard]] bool was_flushed_for(LogId log) const;
  bool operator==(const Marker&) const = default;
};

/// The marker's lists must be within their bounds.
std::string encode_marker(const Marker& marker);
/// Empty unless `stored` is a whole marker within its bounds.
std::optional<Marker> decode_marker(std::string_view stored);

}  // namespace keyway::routing
