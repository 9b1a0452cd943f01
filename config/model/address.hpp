#pragma once

#include <cstdint>
#include <string>

namespace keyway::config {

struct Address {
  enum class Kind : std::uint8_t { tcp, udp, local };

  Kind kind = Kind::tcp;
  std::string host;  ///< A name or an IP address without brackets; for `local`, the socket's path.
  std::uint16_t port = 0;
  /// How many earlier servers of a layout have this address. Routing keeps such servers apart, and
  /// treats them like any other aliases of one memcached.
  std::uint16_t repeat = 0;

  /// As a user would write it: `host:port`, `[v6]:port`, `udp://host:port` or `unix:/path`.
  [[nodiscard]] std::string text() const;

  /// Unique among the servers of a layout.
  [[nodiscard]] std::string id() const;

  bool operator==(const Address&) const = default;
};

}  // namespace keyway::config
