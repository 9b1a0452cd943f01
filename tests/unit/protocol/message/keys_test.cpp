#include "proxy/protocol/message/keys.hpp"

#include <gtest/gtest.h>

#include "tests/unit/protocol/support/random_bytes.hpp"
#include "tests/unit/protocol/support/wire.hpp"

namespace keyway::protocol {
namespace {

TEST(Keys, OnlySpaceNewlineAndNulAreUnsafeWhereverTheyStand) {
  for (std::size_t size = 1; size <= 25; ++size) {
    for (std::size_t at = 0; at < size; ++at) {
      for (int byte = 0; byte < 256; ++byte) {
        std::string key(size, 'k');
        key[at] = static_cast<char>(byte);
        ASSERT_EQ(is_text_safe(key), byte != ' ' && byte != '\n' && byte != 0) << key;
      }
    }
  }
}

TEST(Keys, AnyKeyThatFitsBase64SurvivesEveryServerProtocol) {
  for (std::size_t size = 1; size <= kMaxBase64KeySize; ++size) {
    const Bytes key = Bytes::copy_of(random_bytes(size));
    ASSERT_LE(Base64Key(key.view()).view().size(), kMaxKeySize);
    ASSERT_EQ(decode_base64_key(Base64Key(key.view()).view()).value_or(Bytes()).view(), key.view());
    for (const Verb verb : {Verb::get, Verb::add, Verb::remove, Verb::incr, Verb::inspect}) {
      const Bytes value = carries_value(verb) ? key : Bytes();
      ASSERT_EQ(wire::problem_forwarding({.verb = verb, .key = key, .value = value}), "");
    }
  }
  EXPECT_GT(Base64Key(random_bytes(kMaxBase64KeySize + 1)).view().size(), kMaxKeySize);
}

}  // namespace
}  // namespace keyway::protocol
