#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "proxy/buffer/output_buffer.hpp"
#include "proxy/protocol/message/command.hpp"
#include "proxy/protocol/message/keys.hpp"
#include "proxy/protocol/message/reply.hpp"

// Meta commands towards servers, for what the classic commands cannot say.
namespace keyway::protocol {

/// Apart from the rest, as every reply to a get asks this.
inline bool get_needs_meta(const Command& get) {
  const Wants wants = get.wants;
  return !wants.value || wants.ttl || wants.size || wants.history || wants.marks || get.recache ||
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

void encode_meta(const Command& command, std::uint32_t serial, buffer::OutputBuffer& output);

struct MetaHeader {
  Status status = Status::ok;
  std::optional<std::uint32_t> value_size;
};

/// Reads a reply's line, putting what its flags tell into `reply`. Empty if the line is malformed
/// or answers some other command.
std::optional<MetaHeader> parse_meta_header(const Command& command, std::uint32_t serial,
                                            std::string_view code, std::string_view rest,
                                            Reply& reply);

/// What follows the key in the rest of an `ME` line. Empty if the line is about another key.
std::optional<std::string_view> parse_inspection(std::string_view key, std::string_view rest);

}  // namespace keyway::protocol
