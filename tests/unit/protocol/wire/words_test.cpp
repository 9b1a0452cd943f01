#include "proxy/protocol/wire/words.hpp"

#include <string>

#include <gtest/gtest.h>

namespace keyway::protocol {
namespace {

TEST(Words, AWordEndsAtItsFirstSpaceWhateverItsLengthAndBytes) {
  // The bytes that a search of eight at a time could take for a space.
  for (const char byte : {'a', '!', '\x1f', '\0', '\xa0', '\xff'}) {
    for (std::size_t size = 1; size < 26; ++size) {
      for (const std::string rest : {"", " ", " ! x", " !!!!!!!! "}) {
        const std::string word(size, byte);
        const std::string line = std::string("  ").append(word).append(rest);
        std::string_view text = line;
        ASSERT_EQ(take_word(text), word);
        ASSERT_EQ(text, rest);
      }
    }
  }
}

template <typename Number>
void expect_the_strict_number(const std::string& word) {
  for (const std::string rest : {"", " 7"}) {
    const std::string line = word + rest;
    std::string_view text = line;
    Number number = 0;
    const bool is_number = take_number(text, number);
    EXPECT_EQ(is_number ? std::optional(number) : std::nullopt, strict_number<Number>(word))
        << line;
    EXPECT_EQ(text, rest) << line;
  }
}

TEST(Words, TakingANumberIsAsStrictAsReadingOne) {
  for (const std::string word : {"",
                                 "0",
                                 "7",
                                 "-1",
                                 "-",
                                 "+1",
                                 "1x",
                                 "x",
                                 "1/",
                                 "1:",
                                 "1\xb1",
                                 "999999999",
                                 "4294967295",
                                 "4294967296",
                                 "9999999999",
                                 "0000000000000000000000012",
                                 "9223372036854775807",
                                 "9223372036854775808",
                                 "18446744073709551615",
                                 "18446744073709551616"}) {
    expect_the_strict_number<std::uint32_t>(word);
    expect_the_strict_number<std::uint64_t>(word);
    expect_the_strict_number<std::int64_t>(word);
  }
}

}  // namespace
}  // namespace keyway::protocol
