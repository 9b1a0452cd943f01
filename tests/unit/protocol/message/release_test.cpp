#include "proxy/protocol/message/release.hpp"

#include <gtest/gtest.h>

namespace keyway::protocol {
namespace {

TEST(Release, IsReadFromAVersion) {
  EXPECT_EQ(Release::of("1.6.45"), (Release{1, 6, 45}));
  EXPECT_EQ(Release::of("1.5.22-rc1 Ubuntu").text(), "1.5.22");
  EXPECT_LT(Release::of("1.6.9"), Release::of("1.6.10"));
  for (const char* odd : {"", "1.6", "mcrouter 41.0.0", "300.0.0", "0.0.0"}) {
    EXPECT_EQ(Release::of(odd), kBaseRelease) << odd;
  }
}

}  // namespace
}  // namespace keyway::protocol
