#pragma once

#include <cstdint>
#include <string_view>

#include "proxy/buffer/input_buffer.hpp"
#include "proxy/buffer/output_buffer.hpp"
#include "proxy/protocol/message/command.hpp"
#include "proxy/protocol/message/reply.hpp"

namespace keyway::protocol {

enum class Parsed : std::uint8_t {
  incomplete,
  item,   ///< One `VALUE` of a classic get; more follow, up to `END`.
  reply,  ///< The command is answered in full.
  /// The command is answered with an error, after which the replies may be out of step. memcached
  /// drops its unsent replies when a classic get fails, and reads a value as commands when it has
  /// rejected the line before that value.
  disruptive_error,
  /// The error of a later get. The replies before that error have been dropped.
  stray_error,
  /// The bytes make no sense here. Nothing later on the connection can be trusted.
  garbage,
};

struct ServerReply {
  Reply reply;
  std::string_view key;  ///< The key of an item. Valid as long as `reply`.
};

/// A protocol as Keyway speaks it to servers. A codec keeps no state, so connections share it.
class ServerCodec {
 public:
  /// The command goes as `get`, `gets`, `gat` or `gats`, and is answered with items and `END`.
  [[nodiscard]] virtual bool is_classic_get(const Command& command) const = 0;

  /// `serial` marks the command where it can, so that its reply cannot be taken for another's.
  /// Send nothing behind a login until it is answered: memcached may overwrite a refusal.
  virtual void encode(const Command& command, std::uint32_t serial,
                      buffer::OutputBuffer& output) const = 0;

  /// Consumes the next piece of the answer to `command`.
  virtual Parsed parse(const Command& command, std::uint32_t serial, buffer::InputBuffer& input,
                       ServerReply& parsed) const = 0;

 protected:
  ~ServerCodec() = default;
};

/// A command goes in its classic form wherever that says enough, so that servers which know no
/// meta commands still work.
const ServerCodec& text_server_codec();

/// For servers started with `-S`, which speak nothing else. The codec never yields `Parsed::item`.
/// What the binary protocol cannot say has no effect, and is answered with a `server_error`.
const ServerCodec& binary_server_codec();

}  // namespace keyway::protocol
