#pragma once

#include <string_view>

#include "proxy/protocol/client/parsed_line.hpp"

// The classic text commands other than the gets, as clients send them.
namespace keyway::protocol {

void parse_classic(std::string_view name, const Bytes& arguments, ParsedLine& line);

void encode_classic(const Command& command, const Reply& reply, buffer::OutputBuffer& output);
void encode_error(const Reply& reply, buffer::OutputBuffer& output);

}  // namespace keyway::protocol
