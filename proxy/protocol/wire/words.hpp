#pragma once

#include <array>
#include <charconv>
#include <concepts>
#include <cstdint>
#include <optional>
#include <string_view>

// Lines, words and numbers, read as memcached reads them.
namespace keyway::protocol {

inline constexpr std::string_view kEndOfLine = "\r\n";

/// Removes the first word from `text` and returns it. Only spaces separate words.
inline std::string_view take_word(std::string_view& text) {
  while (!text.empty() && text.front() == ' ') text.remove_prefix(1);
  const std::string_view word = text.substr(0, text.find(' '));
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
    while (count_ < kMaxWords && !(words_[count_] = take_word(text)).empty()) ++count_;
  }

  [[nodiscard]] std::size_t size() const { return count_; }
  [[nodiscard]] bool between(std::size_t min, std::size_t max) const {
    return count_ >= min && count_ <= max;
  }
  [[nodiscard]] std::string_view operator[](std::size_t index) const { return words_[index]; }
  [[nodiscard]] bool ends_with(std::string_view word) const {
    return count_ > 0 && words_[count_ - 1] == word;
  }

 private:
  std::array<std::string_view, kMaxWords> words_;
  std::size_t count_ = 0;
};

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
