#pragma once

#include <cassert>
#include <string_view>

#include "proxy/buffer/output_buffer.hpp"
#include "proxy/protocol/message/keys.hpp"
#include "proxy/protocol/wire/words.hpp"

// Text commands that stand for no single `Command`. They are for servers whose codec has classic
// gets.
namespace keyway::protocol {

/// Writes one `get` or `gets` of several keys. ServerCodec::parse reads the answer as that of a
/// classic get.
class MultiGetWriter {
 public:
  MultiGetWriter(bool wants_cas, buffer::OutputBuffer& output) : output_(output) {
    output_ << (wants_cas ? std::string_view("gets") : std::string_view("get"));
  }

  void add(std::string_view key) {
    assert(is_text_safe(key) && "a key must be one word of the line");
    output_ << ' ' << key;
  }
  void finish() { output_ << kEndOfLine; }

 private:
  buffer::OutputBuffer& output_;
};

/// Writes a harmless command whose reply is one line that contains `marker`.
inline void encode_echo(std::string_view marker, buffer::OutputBuffer& output) {
  output << "md keyway:sync O" << marker << kEndOfLine;
}

}  // namespace keyway::protocol
