#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string_view>

#include "proxy/protocol/message/command.hpp"

// A key may hold any byte, but a text line cannot, so some keys travel as base64.
namespace keyway::protocol {

/// memcached applies `kMaxKeySize` to a key's base64 form, before it decodes it.
inline constexpr std::size_t kMaxBase64KeySize = kMaxKeySize / 4 * 3;

/// The key holds no space, newline or NUL, so it is one word of a line as it stands.
bool is_text_safe(std::string_view key);

/// A server can be asked for this key in every protocol.
inline bool is_valid_key(std::string_view key) {
  if (key.size() <= kMaxBase64KeySize) return !key.empty();
  return key.size() <= kMaxKeySize && is_text_safe(key);
}

class Base64Key {
 public:
  /// `key` must be no longer than `kMaxKeySize`.
  explicit Base64Key(std::string_view key);

  [[nodiscard]] std::string_view view() const { return {text_.data(), size_}; }

 private:
  std::array<char, (kMaxKeySize + 2) / 3 * 4 + 1> text_;
  std::size_t size_;
};

/// Like memcached, skips bytes outside the alphabet and stops after the first padded group.
/// `word` must be no longer than `kMaxKeySize`.
std::optional<Bytes> decode_base64_key(std::string_view word);

}  // namespace keyway::protocol
