#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cassert>
#include <charconv>
#include <concepts>
#include <cstdint>
#include <cstring>
#include <limits>
#include <optional>
#include <string_view>

// Lines, words and numbers, read as memcached reads them.
namespace keyway::protocol {

inline constexpr std::string_view kEndOfLine = "\r\n";

/// The first space, or `end`. Words are short, and a call of memchr would cost more than the
/// search.
inline const char* find_space(const char* at, const char* end) {
  if constexpr (std::endian::native == std::endian::little) {
    constexpr std::uint64_t kEachByte = 0x0101010101010101;
    for (std::uint64_t bytes = 0; end - at >= std::ptrdiff_t{sizeof bytes}; at += sizeof bytes) {
      std::memcpy(&bytes, at, sizeof bytes);
      bytes ^= kEachByte * ' ';
      const std::uint64_t spaces = (bytes - kEachByte) & ~bytes & kEachByte * 0x80;
      if (spaces != 0) return at + std::countr_zero(spaces) / 8;
    }
  }
  while (at != end && *at != ' ') ++at;
  return at;
}

inline void skip_spaces(std::string_view& text) {
  while (!text.empty() && text.front() == ' ') text.remove_prefix(1);
}

/// Removes the first word from `text` and returns it. Only spaces separate words.
inline std::string_view take_word(std::string_view& text) {
  skip_spaces(text);
  const std::string_view word(text.data(), find_space(text.data(), text.data() + text.size()));
  text.remove_prefix(word.size());
  return word;
}

inline bool is_blank(std::string_view text) {
  return text.find_first_not_of(' ') == std::string_view::npos;
}

/// The words after a command's name. No command with a fixed form has as many as `kMaxWords`.
class Words {
 public:
  static constexpr std::size_t kMaxWords = 22;

  explicit Words(std::string_view text) {
    for (; count_ < kMaxWords; ++count_) {
      const std::string_view word = take_word(text);
      if (word.empty()) break;
      words_[count_] = {word.data(), word.size()};
    }
  }

  [[nodiscard]] std::size_t size() const { return count_; }
  [[nodiscard]] bool between(std::size_t min, std::size_t max) const {
    return count_ >= min && count_ <= max;
  }
  [[nodiscard]] std::string_view operator[](std::size_t index) const {
    assert(index < count_);
    return {words_[index].data, words_[index].size};
  }
  [[nodiscard]] bool ends_with(std::string_view word) const {
    return count_ > 0 && (*this)[count_ - 1] == word;
  }

 private:
  /// Unlike a string_view, it takes no time to construct.
  struct Word {
    const char* data;
    std::size_t size;
  };

  std::array<Word, kMaxWords> words_;
  std::size_t count_ = 0;
};

/// Removes as many leading digits as are sure to fit into `Number`, and returns their value.
template <std::integral Number>
Number take_digits(std::string_view& text) {
  const std::size_t most =
      std::min<std::size_t>(text.size(), std::numeric_limits<Number>::digits10);
  Number number = 0;
  std::size_t count = 0;
  for (unsigned digit = 0; count < most && (digit = text[count] - '0') < 10; ++count) {
    number = static_cast<Number>(10 * number + digit);
  }
  text.remove_prefix(count);
  return number;
}

/// Digits and nothing else, within the type's range: what a server must send.
template <std::integral Number>
std::optional<Number> strict_number(std::string_view word) {
  Number number{};
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), number);
  if (error != std::errc() || end != word.data() + word.size()) return std::nullopt;
  return number;
}

/// Removes what `text` has before its first space, and reads that as a `strict_number`. The usual
/// number takes one pass.
template <std::integral Number>
bool take_number(std::string_view& text, Number& number) {
  const char* begin = text.data();
  number = take_digits<Number>(text);
  if (text.empty() || text.front() == ' ') [[likely]]
    return text.data() != begin;
  take_word(text);
  const auto unusual = strict_number<Number>({begin, text.data()});
  number = unusual.value_or(0);
  return unusual.has_value();
}

// What memcached takes from a client, or finds in a counter: C's strtol with white space around.
std::optional<std::uint64_t> lenient_unsigned(std::string_view word);
std::optional<std::int64_t> lenient_signed(std::string_view word);

/// Like memcached, reads 64 bits and keeps as many as `Number` holds.
template <std::integral Number>
std::optional<Number> lenient_number(std::string_view word) {
  std::string_view rest = word;
  const auto plain = take_digits<Number>(rest);
  if (rest.empty() && !word.empty()) return plain;
  const auto narrowed = [](auto wide) {
    return wide ? std::optional(static_cast<Number>(*wide)) : std::nullopt;
  };
  if constexpr (std::signed_integral<Number>) {
    return narrowed(lenient_signed(word));
  } else {
    return narrowed(lenient_unsigned(word));
  }
}

}  // namespace keyway::protocol
