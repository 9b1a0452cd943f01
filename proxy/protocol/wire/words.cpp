#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {
namespace {

constexpr std::uint64_t kSignBit = std::uint64_t{1} << 63;

struct Signed {
  bool negative = false;
  std::uint64_t magnitude = 0;

  [[nodiscard]] std::uint64_t wrapped() const { return negative ? -magnitude : magnitude; }
};

bool is_space(char byte) { return byte == ' ' || (byte >= '\t' && byte <= '\r'); }

std::optional<Signed> read_signed(std::string_view word) {
  while (!word.empty() && is_space(word.front())) word.remove_prefix(1);
  Signed number{.negative = word.starts_with('-')};
  if (number.negative || word.starts_with('+')) word.remove_prefix(1);
  const char* last = word.data() + word.size();
  const auto [end, error] = std::from_chars(word.data(), last, number.magnitude);
  if (error != std::errc() || (end != last && *end != '\0' && !is_space(*end))) return std::nullopt;
  return number;
}

}  // namespace

std::optional<std::uint64_t> lenient_unsigned(std::string_view word) {
  const auto number = read_signed(word);
  if (!number || (number->negative && number->wrapped() >= kSignBit)) return std::nullopt;
  return number->wrapped();
}

std::optional<std::int64_t> lenient_signed(std::string_view word) {
  const auto number = read_signed(word);
  if (!number || number->magnitude > kSignBit - (number->negative ? 0 : 1)) return std::nullopt;
  return static_cast<std::int64_t>(number->wrapped());
}

}  // namespace keyway::protocol
