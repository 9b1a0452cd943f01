#pragma once

#include <concepts>
#include <limits>
#include <optional>
#include <string_view>

#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {

/// Reads a line in one pass, without first looking for the line's end. So the text may stop short
/// of that end, or run on beyond it. No step but `take` itself passes a newline.
class Cursor {
 public:
  explicit Cursor(std::string_view text) : at_(text.data()), end_(text.data() + text.size()) {}

  [[nodiscard]] const char* position() const { return at_; }
  /// The next byte, or NUL if there is none.
  [[nodiscard]] char peek() const { return at_ != end_ ? *at_ : '\0'; }

  /// Passes `expected` if it comes next.
  bool take(char expected) {
    if (at_ == end_ || *at_ != expected) return false;
    ++at_;
    return true;
  }
  [[gnu::always_inline]] bool take(std::string_view expected) {
    if (!std::string_view(at_, end_).starts_with(expected)) return false;
    at_ += expected.size();
    return true;
  }

  /// False if no space comes next.
  bool take_spaces() {
    if (!take(' ')) return false;
    while (take(' ')) continue;
    return true;
  }

  std::string_view take_key() { return take_until(find_key_end(at_, end_)); }

  /// Unlike a key, a token has no carriage return.
  std::string_view take_token() {
    const char* stop = at_;
    while (stop != end_ && *stop != '\r' && !ends_key(*stop)) ++stop;
    return take_until(stop);
  }

  /// Digits, within the type's range. The caller has to check what follows them.
  template <std::unsigned_integral Number>
  bool take_number(Number& number) {
    const char* stop = at_;
    Number sum = 0;
    for (unsigned digit = 0; stop != end_ && (digit = *stop - '0') < 10; ++stop) {
      sum = 10 * sum + digit;
    }
    const std::string_view digits = take_until(stop);
    number = sum;
    const bool surely_fits = digits.size() <= std::numeric_limits<Number>::digits10;
    return !digits.empty() && (surely_fits || fits<Number>(digits));
  }

 private:
  template <typename Number>
  [[gnu::noinline]] static bool fits(std::string_view digits) {
    return strict_number<Number>(digits).has_value();
  }

  std::string_view take_until(const char* stop) {
    const std::string_view taken(at_, stop);
    at_ = stop;
    return taken;
  }

  const char* at_;
  const char* end_;
};

}  // namespace keyway::protocol
