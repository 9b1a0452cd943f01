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

}  // namespace
}  // namespace keyway::protocol
