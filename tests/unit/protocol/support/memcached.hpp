#pragma once

#include <sys/types.h>

#include <string>
#include <string_view>

#include "proxy/protocol/message/release.hpp"
#include "proxy/protocol/server/codec.hpp"

namespace keyway::protocol {

/// A real memcached on a Unix socket of its own. `KEYWAY_MEMCACHED` may name the binary.
class Memcached {
 public:
  /// With `passwords`, as lines of `user:password`, it asks for text authentication.
  explicit Memcached(std::string_view passwords = {});
  Memcached(const Memcached&) = delete;
  Memcached& operator=(const Memcached&) = delete;
  ~Memcached();

  [[nodiscard]] std::string path() const { return folder_ + "/socket"; }
  [[nodiscard]] Release release() const;

  /// All that it says to a new client that sends `bytes`.
  [[nodiscard]] std::string exchange(std::string_view bytes) const;

  /// Uses one lasting connection, and reads short replies a byte at a time. Throws on garbage.
  [[nodiscard]] Reply ask(const ServerCodec& codec, const Command& command) const;

 private:
  [[nodiscard]] int connect() const;

  std::string folder_;
  pid_t process_;
  int shared_;
};

}  // namespace keyway::protocol
