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

#include <boost/endian/conversion.hpp>

// Lines, words and numbers, read as memcached reads them.
namespace keyway::protocol {

inline constexpr std::string_view kEndOfLine = "\r\n";

/// Sets the top bit of some of the eight bytes at `bytes`: surely of the first that is a space or
/// below, and of none before that. The first byte is the lowest.
inline std::uint64_t mark_low_bytes(const char* bytes) {
  constexpr std::uint64_t kEachByte = 0x0101010101010101;
  std::uint64_t word = 0;
  std::memcpy(&word, bytes, sizeof word);
  word = boost::endian::little_to_native(word);
  return (word - kEachByte * (' ' + 1)) & ~word & kEachByte * 0x80;
}

/// The first byte that `stops` accepts, or `end`. `stops` must accept no byte above a space. Words
/// are short, and a call of memchr would cost more than the search.
template <typename Stops>
const char* find_low_byte(const char* at, const char* end, Stops stops) {
  constexpr std::ptrdiff_t kStep = sizeof(std::uint64_t);
  while (end - at >= kStep) {
    const std::uint64_t marks = mark_low_bytes(at);
    if (marks == 0) {
      at += kStep;
      continue;
    }
    at += static_cast<unsigned>(std::countr_zero(marks)) / 8;
    if (stops(*at)) return at;
    ++at;
  }
  while (at != end && !stops(*at)) ++at;
  return at;
}

/// A key in a text line cannot hold this byte.
inline bool ends_key(char byte) { return byte == ' ' || byte == '\n' || byte == '\0'; }

inline const char* find_key_end(const char* at, const char* end) {
  return find_low_byte(at, end, [](char byte) { return ends_key(byte); });
}

inline const char* find_space(const char* at, const char* end) {
  return find_low_byte(at, end, [](char byte) { return byte == ' '; });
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
