#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "proxy/buffer/output_buffer.hpp"
#include "proxy/protocol/command.hpp"
#include "proxy/protocol/reply.hpp"

// Meta commands towards servers, for what the classic ones cannot say.
namespace keyway::protocol {

inline bool needs_meta(const Command& command) {
  if (command.wants.ttl) return true;
  if (command.verb == Verb::get) return !command.wants.value;
  return command.wants.cas || (command.cas && command.verb != Verb::set);
}

void encode_meta(const Command& command, std::uint32_t serial, buffer::OutputBuffer& output);

struct MetaHeader {
  Status status = Status::ok;
  std::optional<std::uint32_t> value_size;
};

/// Reads a reply's line, putting what its flags tell into `reply`. Empty if it is malformed or
/// answers some other command.
std::optional<MetaHeader> parse_meta_header(std::string_view code, std::string_view rest,
                                            std::uint32_t serial, Reply& reply);

}  // namespace keyway::protocol
