#pragma once

#include <string_view>

#include "proxy/protocol/client/parsed_line.hpp"

// The meta commands, as clients send them.
namespace keyway::protocol {

inline bool is_meta(std::string_view name) { return name.size() == 2 && name[0] == 'm'; }

void parse_meta(std::string_view name, const Bytes& arguments, ParsedLine& line);

void encode_meta_reply(const Request& request, const Reply& reply, buffer::OutputBuffer& output);

}  // namespace keyway::protocol
