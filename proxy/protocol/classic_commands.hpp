#pragma once

#include <optional>
#include <string_view>

#include "proxy/protocol/client_codec.hpp"

// The classic text commands other than the gets, as clients send them.
namespace keyway::protocol {

inline constexpr std::string_view kBadLine = "bad command line format";
inline constexpr std::string_view kBadTtl = "invalid exptime argument";

struct ParsedLine {
  Request request;
  Reply reply;
  std::optional<std::size_t> value_size;  ///< Of the data block that follows the line.

  void answer(Reply with);
  /// Answers with a client error. `message` must be a literal.
  void reject(std::string_view message) { answer(Reply::of(Status::client_error, message)); }
  void refuse_as_too_large();
};

ParsedLine parse_classic(std::string_view name, const Bytes& arguments);

void encode_classic(const Command& command, const Reply& reply, buffer::OutputBuffer& output);
void encode_error(const Reply& reply, buffer::OutputBuffer& output);

}  // namespace keyway::protocol
