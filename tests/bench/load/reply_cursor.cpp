#include "tests/bench/load/reply_cursor.hpp"

#include <algorithm>
#include <charconv>
#include <stdexcept>

#include <fmt/format.h>

namespace keyway::bench {

void ReplyCursor::expect_one_of(std::initializer_list<std::string_view> texts) {
  const bool found = std::ranges::any_of(texts, [this](auto text) { return accept(text); });
  if (!found && !is_short_) fail(*texts.begin());
}

std::uint64_t ReplyCursor::expect_number() {
  std::uint64_t number = 0;
  const auto [end, error] = std::from_chars(rest_.begin(), rest_.end(), number);
  is_short_ |= end == rest_.end();
  if (is_short_) return 0;
  if (error != std::errc()) fail("a number");
  rest_ = {end, rest_.end()};
  return number;
}

void ReplyCursor::skip(std::size_t size) {
  is_short_ |= rest_.size() < size;
  if (!is_short_) rest_.remove_prefix(size);
}

void ReplyCursor::fail(std::string_view expected) const {
  throw std::runtime_error(fmt::format("wrong reply: expected {:?}, received {:?}",
                                       expected.substr(0, kShown), rest_.substr(0, kShown)));
}

}  // namespace keyway::bench
