#pragma once

#include <cstdint>
#include <initializer_list>
#include <string_view>

namespace keyway::bench {

/// Compares received bytes with what a reply must be, piece by piece. A wrong byte throws. Once
/// the bytes have run out, the cursor `is_short` and every further step does nothing.
class ReplyCursor {
 public:
  explicit ReplyCursor(std::string_view received) : rest_(received) {}

  [[nodiscard]] bool is_short() const { return is_short_; }
  [[nodiscard]] std::string_view rest() const { return rest_; }

  /// Passes over `text` if that comes next.
  bool accept(std::string_view text) {
    if (is_short_) return false;
    if (rest_.size() < text.size()) {
      // Enough to notice an error in place of a value, without comparing a large value many times.
      is_short_ = text.starts_with(rest_.substr(0, kShown));
      return false;
    }
    if (!rest_.starts_with(text)) return false;
    rest_.remove_prefix(text.size());
    return true;
  }
  ReplyCursor& expect(std::string_view text) {
    if (!accept(text) && !is_short_) fail(text);
    return *this;
  }
  void expect_one_of(std::initializer_list<std::string_view> texts);
  std::uint64_t expect_number();
  void skip(std::size_t size);

  [[noreturn]] void fail(std::string_view expected) const;

 private:
  static constexpr std::size_t kShown = 60;

  std::string_view rest_;
  bool is_short_ = false;
};

}  // namespace keyway::bench
