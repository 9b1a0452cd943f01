#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

#include "proxy/protocol/client/codec.hpp"

namespace keyway::protocol {

/// A client sends the same `mg` again and again, each time with another key. Parsing the flags is a
/// sixth of Keyway's own work on such a get, so the outcome is kept for the next line that ends
/// alike.
class RepeatedMetaGet {
 public:
  /// `request` is what the whole `line` of an `mg` was parsed into.
  void remember(std::string_view line, const Request& request);

  /// Does what the parser would do, if `input` begins with a line that repeats the remembered one.
  /// Otherwise returns false and touches nothing.
  bool decode(buffer::InputBuffer& input, Request& request) const;

 private:
  /// What follows the key, with the end of the line.
  [[nodiscard]] std::string_view ending() const { return {ending_.data(), ending_size_}; }

  std::array<char, 29> ending_{};
  std::uint8_t ending_size_ = 0;
  Wants wants_;
  bool quiet_ = false;
  std::optional<std::int32_t> ttl_;
  ReturnedFlags returned_{};
};

}  // namespace keyway::protocol
