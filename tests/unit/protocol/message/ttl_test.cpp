#include "proxy/protocol/message/ttl.hpp"

#include <gtest/gtest.h>

namespace keyway::protocol {
namespace {

TEST(Ttl, BeyondThirtyDaysItIsAUnixTime) {
  constexpr std::int64_t kNow = 1'700'000'000;
  EXPECT_EQ(seconds_left(0, kNow), std::nullopt);
  EXPECT_EQ(ttl_lasting(0, kNow), -1);
  EXPECT_EQ(ttl_lasting(kMaxRelativeTtl + 1, kNow), kNow + kMaxRelativeTtl + 1);
  for (const std::int64_t seconds : {1, kMaxRelativeTtl, kMaxRelativeTtl + 1}) {
    EXPECT_EQ(seconds_left(ttl_lasting(seconds, kNow), kNow), seconds);
  }
}

}  // namespace
}  // namespace keyway::protocol
