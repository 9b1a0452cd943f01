#pragma once

#include <string_view>

#include "proxy/buffer/output_buffer.hpp"
#include "proxy/protocol/wire/words.hpp"

// Text commands that stand for no single `Command`. They are for servers whose codec has classic
// gets.
namespace keyway::protocol {

/// Writes one `get` or `gets` of `keys`, each of which has a space before it. ServerCodec::parse
/// reads the answer as that of a classic get.
inline void encode_multi_get(std::string_view keys, bool wants_cas, buffer::OutputBuffer& output) {
  output << (wants_cas ? std::string_view("gets") : std::string_view("get")) << keys << kEndOfLine;
}

/// Writes a harmless command whose reply is one line that contains `marker`.
inline void encode_echo(std::string_view marker, buffer::OutputBuffer& output) {
  output << "md keyway:sync O" << marker << kEndOfLine;
}

}  // namespace keyway::protocol
