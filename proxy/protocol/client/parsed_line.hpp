#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string_view>

#include "proxy/protocol/client/codec.hpp"
#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {

inline constexpr std::string_view kBadLine = "bad command line format";
inline constexpr std::string_view kBadTtl = "invalid exptime argument";

/// What one line of the text protocol asks, classic or meta.
struct ParsedLine {
  Request& request;
  Reply& reply;
  /// The size of the data block that follows the line. The block is skipped if the line has been
  /// answered.
  std::optional<std::size_t> value_size;

  void answer(Reply with) { request.answer(reply, std::move(with)); }
  /// Answers with a client error. `message` must be a literal.
  void reject(std::string_view message) { answer(Reply::of(Status::client_error, message)); }
};

inline std::optional<std::size_t> parse_value_size(std::string_view word) {
  constexpr std::int32_t kMaxSize = std::numeric_limits<std::int32_t>::max() - kEndOfLine.size();
  const auto size = lenient_number<std::int32_t>(word);
  if (!size || *size < 0 || *size > kMaxSize) return std::nullopt;
  return *size;
}

}  // namespace keyway::protocol
