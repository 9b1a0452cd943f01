#pragma once

#include <cstdint>
#include <optional>

#include "proxy/routing/base/server_link.hpp"
#include "proxy/routing/format/envelope.hpp"

// A server cannot see into an envelope, so this file does to a versioned item what memcached would
// do with each command. `now` is in Unix seconds.
namespace keyway::routing {

struct VersionedItem {
  Envelope envelope;
  std::uint32_t flags = 0;

  [[nodiscard]] std::uint64_t token() const;
  [[nodiscard]] Reply as_reply(std::int64_t now) const;
  /// The item is stale, or as close to its expiry as the flag R asks, and nobody has the right yet.
  [[nodiscard]] bool grants_recache_to(const Command& get, std::int64_t now) const;
};

struct Effect {
  Reply reply;
  std::optional<VersionedItem> item;  ///< To be stored before `reply` is given.
};

/// Why `command` cannot be served with envelopes, or nothing if it can.
std::optional<Reply> refusal_of(const Command& command);

/// `current` is null if the key has no live item. A new value is given `version`.
Effect apply(const Command& command, const VersionedItem* current, std::uint64_t version,
             std::int64_t now);

}  // namespace keyway::routing
