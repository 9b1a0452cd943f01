#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

#include <openssl/types.h>

#include "tests/bench/load/system.hpp"

namespace keyway::bench {

/// A connection to a loopback port, plain or with TLS. It never blocks, and throws when it ends.
class Socket {
 public:
  Socket(std::uint16_t port, bool with_tls);

  [[nodiscard]] int descriptor() const { return socket_.get(); }

  /// Returns how many bytes went.
  std::size_t send(std::string_view bytes);
  /// Returns how many bytes came. Fewer than there is room for means that no more are waiting.
  std::size_t receive(std::span<char> room);

 private:
  void handshake();

  Descriptor socket_;
  std::shared_ptr<SSL> tls_;
};

}  // namespace keyway::bench
