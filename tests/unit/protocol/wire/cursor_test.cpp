#include "proxy/protocol/wire/cursor.hpp"

#include <string>

#include <gtest/gtest.h>

namespace keyway::protocol {
namespace {

TEST(Cursor, AKeyEndsAtASpaceANewlineOrANulWhateverItsLengthAndBytes) {
  for (const char byte : {'a', '!', '\x1f', '\r', '\x01', '\xa0', '\xff'}) {
    for (std::size_t size = 0; size < 26; ++size) {
      for (const char end : {' ', '\n', '\0'}) {
        for (const std::size_t more : {0, 3, 20}) {
          const std::string key(size, byte);
          const std::string line = key + std::string(more, end);
          ASSERT_EQ(Cursor(line).take_key(), key);
        }
      }
    }
  }
}

template <typename Number>
void expect_the_strict_number(const std::string& word) {
  for (const std::string rest : {"", " 7", "\r\n"}) {
    const std::string line = word + rest;
    Cursor cursor(line);
    Number number = 0;
    const bool is_number = cursor.take_number(number) && cursor.position() == &line[word.size()];
    EXPECT_EQ(is_number ? std::optional(number) : std::nullopt, strict_number<Number>(word))
        << line;
  }
}

TEST(Cursor, TakingANumberIsAsStrictAsReadingOne) {
  for (const std::string word : {"", "0", "7", "-1", "-", "+1", "1x", "x", "1/", "1:", "1\xb1"}) {
    expect_the_strict_number<std::uint32_t>(word);
  }
  for (const std::string word :
       {"999999999", "4294967295", "4294967296", "9999999999", "0000000000000000000000012",
        "18446744073709551615", "18446744073709551616"}) {
    expect_the_strict_number<std::uint32_t>(word);
    expect_the_strict_number<std::uint64_t>(word);
  }
}

}  // namespace
}  // namespace keyway::protocol
