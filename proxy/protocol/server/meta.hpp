#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "proxy/buffer/output_buffer.hpp"
#include "proxy/protocol/message/command.hpp"
#include "proxy/protocol/message/keys.hpp"
#include "proxy/protocol/message/reply.hpp"
#include "proxy/protocol/wire/big_endian.hpp"
#include "proxy/protocol/wire/cursor.hpp"

// Meta commands towards servers, for what the classic commands cannot say.
namespace keyway::protocol {

/// Apart from the rest, as every reply to a get asks this.
inline bool get_needs_meta(const Command& get) {
  const Wants wants = get.wants;
  return wants.marks || !wants.value || wants.ttl || wants.size || wants.history || get.recache ||
         get.no_bump || get.vivify || get.new_cas ||
         (!get.key.empty() && !is_text_safe(get.key.view()));
}

inline bool needs_meta(const Command& command) {
  if (command.verb == Verb::get) return get_needs_meta(command);
  if (!has_key(command.verb)) return false;
  if (command.verb == Verb::inspect || !is_text_safe(command.key.view())) return true;
  if (command.vivify || command.new_cas) return true;
  const Wants wants = command.wants;
  if (command.verb == Verb::remove) return command.cas || command.invalidate || command.empties;
  if (carries_value(command.verb)) {
    return wants.cas || wants.size || command.invalidate ||
           (command.cas && command.verb != Verb::set);
  }
  if (wants.ttl) return true;
  if (is_arithmetic(command.verb)) return wants.cas || command.cas || command.ttl;
  if (wants.size || wants.history || wants.marks || command.recache || command.no_bump) return true;
  return wants.cas;
}

/// The token of a command's flag O: the low 24 bits of `serial`, as eight octal digits. Unlike a
/// decimal number, that is written and compared as one machine word.
inline BigEndian<std::uint64_t> opaque_of(std::uint32_t serial) {
  std::uint64_t digits = serial & 0xFF'FFFF;
  digits = (digits | digits << 20) & 0x0000'0FFF'0000'0FFF;
  digits = (digits | digits << 10) & 0x003F'003F'003F'003F;
  digits = (digits | digits << 5) & 0x0707'0707'0707'0707;
  return BigEndian<std::uint64_t>(digits | 0x3030'3030'3030'3030);
}

void encode_meta(const Command& command, std::uint32_t serial, buffer::OutputBuffer& output);

struct MetaHeader {
  Status status = Status::ok;
  bool has_value = false;
  std::uint32_t value_size = 0;
};

/// Passes a reply's line, putting what its flags tell into `reply`. False if the line is
/// incomplete, malformed or an error, or answers some other command.
bool take_meta_header(const Command& command, std::uint32_t serial, Cursor& line,
                      MetaHeader& header, Reply& reply);

/// What follows the key in the rest of an `ME` line. Empty if the line is about another key.
std::optional<std::string_view> parse_inspection(std::string_view key, std::string_view rest);

}  // namespace keyway::protocol
