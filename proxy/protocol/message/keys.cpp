#include "proxy/protocol/message/keys.hpp"

#include <algorithm>
#include <cassert>
#include <cstdint>

#include <openssl/evp.h>

#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {
namespace {

// Padding comes last, so that its six low bits are zero.
constexpr std::string_view kAlphabet =
    "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/=";

bool in_alphabet(char byte) { return kAlphabet.find(byte) != std::string_view::npos; }

}  // namespace

bool is_text_safe(std::string_view key) {
  constexpr std::size_t kStep = sizeof(std::uint64_t);
  if (key.size() >= kStep) {
    std::uint64_t suspects = mark_low_bytes(key.data() + key.size() - kStep);
    for (std::size_t at = 0; at + kStep < key.size(); at += kStep) {
      suspects |= mark_low_bytes(key.data() + at);
    }
    if (suspects == 0) return true;
  }
  return std::ranges::none_of(key, ends_key);
}

Base64Key::Base64Key(std::string_view key) {
  assert(key.size() <= kMaxKeySize);
  size_ = EVP_EncodeBlock(reinterpret_cast<unsigned char*>(text_.data()),
                          reinterpret_cast<const unsigned char*>(key.data()),
                          static_cast<int>(key.size()));
}

std::optional<Bytes> decode_base64_key(std::string_view word) {
  assert(word.size() <= kMaxKeySize);
  std::array<char, kMaxKeySize> letters{};
  const std::size_t count =
      std::copy_if(word.begin(), word.end(), letters.begin(), in_alphabet) - letters.begin();
  if (count == 0 || count % 4 != 0) return std::nullopt;

  std::array<char, kMaxBase64KeySize> key{};
  std::size_t size = 0;
  std::size_t padding = 0;
  for (std::size_t at = 0; at < count && padding == 0; at += 4) {
    const std::string_view group(&letters[at], 4);
    std::uint32_t bits = 0;
    for (const char letter : group) bits = bits << 6 | (kAlphabet.find(letter) & 0x3f);
    for (const int shift : {16, 8, 0}) key[size++] = static_cast<char>(bits >> shift);
    padding = std::ranges::count(group, '=');
  }
  if (padding > 2) return std::nullopt;
  return Bytes::copy_of({key.data(), size - padding});
}

}  // namespace keyway::protocol
