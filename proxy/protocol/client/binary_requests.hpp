#pragma once

#include <cstdint>

#include "proxy/protocol/client/codec.hpp"
#include "proxy/protocol/wire/binary_packet.hpp"

// The binary protocol's commands, as clients send them.
namespace keyway::protocol {

/// What an opcode asks, and what its packet must hold.
struct BinaryForm {
  enum class Key : std::uint8_t { none, required, optional };

  /// Null for an unknown opcode.
  static const BinaryForm* of(Opcode opcode);

  Verb verb = Verb::noop;
  Key key = Key::none;
  std::uint8_t extras_size = 0;
  bool has_value = false;
  bool quiet = false;

  [[nodiscard]] bool fits(const BinaryHeader& header) const;
};

/// The command in a whole packet that fits its form.
Command parse_binary(const BinaryForm& form, const BinaryHeader& header, const Bytes& packet);

void encode_binary_reply(const Request& request, const Reply& reply, buffer::OutputBuffer& output);

}  // namespace keyway::protocol
