#pragma once

#include <cstdint>
#include <string_view>

#include "proxy/buffer/bytes.hpp"

namespace keyway::protocol {

enum class Status : std::uint8_t {
  ok,  ///< Found, stored, deleted, touched or counted, as the verb has it.
  not_found,
  not_stored,
  exists,  ///< The CAS token did not match.
  not_numeric,

  unknown_command,
  client_error,
  too_large,
  server_error,

  // No reply came. Routing acts on the statuses below, and a client never sees them.
  unsent,     ///< The server cannot have seen the command.
  closed,     ///< The server may have applied the command, but will not do so later.
  timed_out,  ///< The server may have applied the command, or may yet.
};

/// `Reply::ttl` of an item that never expires.
inline constexpr std::int32_t kForever = -1;
/// `Reply::ttl` from a server whose protocol cannot tell it.
inline constexpr std::int32_t kUnknownTtl = -2;

/// The flags W, Z and X, which the reply to any meta get has whether or not they were asked for.
struct Marks {
  bool won : 1 = false;      ///< W: this command took the right to recache the item.
  bool claimed : 1 = false;  ///< Z: an earlier command took that right.
  bool stale : 1 = false;    ///< X: the item has been invalidated.

  [[nodiscard]] bool any() const { return won || claimed || stale; }
};

struct Reply {
  Status status = Status::ok;
  Marks marks;
  bool fetched_before = false;
  std::uint32_t flags = 0;
  std::int32_t ttl = kForever;  ///< Seconds left.
  std::uint32_t size = 0;
  std::uint32_t idle_seconds = 0;
  std::uint64_t cas = 0;     ///< A CAS value from a server, and a CAS token towards a client.
  std::uint64_t number = 0;  ///< A counter's new value.
  buffer::Bytes value;       ///< The item's value, an error's message, a version, or `STAT` lines.

  /// `message` must be a literal.
  static Reply of(Status status, std::string_view message = {}) {
    return {.status = status, .value = buffer::Bytes::literal(message)};
  }

  [[nodiscard]] bool ok() const { return status == Status::ok; }
  /// The server looked at the item and said what it found.
  [[nodiscard]] bool has_result() const {
    return status == Status::ok || status == Status::not_found || status == Status::not_stored ||
           status == Status::exists || status == Status::not_numeric;
  }
  /// `status` says whether the server may have applied the command.
  [[nodiscard]] bool never_came() const {
    return status == Status::unsent || status == Status::closed || status == Status::timed_out;
  }
  /// The server replied with an error.
  [[nodiscard]] bool refused() const { return !has_result() && !never_came(); }
};

}  // namespace keyway::protocol
