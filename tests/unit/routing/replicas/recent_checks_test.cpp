#include "proxy/routing/replicas/recent_checks.hpp"

#include <gtest/gtest.h>

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;
using Verdict = RecentChecks::Verdict;

class RecentCheckSpans : public testing::Test {
 protected:
  static constexpr std::uint64_t kHot = 0x1234'0000'0000'0007;

  Verdict read_at(Duration time, std::uint64_t hash = kHot) {
    return recent_.note_read(hash, TimePoint(time));
  }

  RecentChecks recent_;
};

TEST_F(RecentCheckSpans, AKeyIsCheckedTwiceInTenSeconds) {
  EXPECT_EQ(read_at(0s), Verdict::check);
  EXPECT_EQ(read_at(0s), Verdict::check_again);
  EXPECT_EQ(read_at(9900ms), Verdict::skip);
  EXPECT_EQ(read_at(10s), Verdict::check_again);
  EXPECT_EQ(read_at(1min), Verdict::check);
}

TEST_F(RecentCheckSpans, AnEarlyLossShortensTheSpanForAWhile) {
  recent_.note_early_loss(TimePoint(0s));
  for (const Duration start : {0ms, 100ms, 200ms}) {
    EXPECT_NE(read_at(start), Verdict::skip);
    EXPECT_NE(read_at(start), Verdict::skip);
    EXPECT_EQ(read_at(start + 99ms), Verdict::skip);
  }
  read_at(10min);
  read_at(10min);
  EXPECT_EQ(read_at(10min + 1s), Verdict::skip);
}

TEST_F(RecentCheckSpans, AKeyThatSharesAnEntryIsAlwaysChecked) {
  constexpr std::uint64_t kRival = kHot + (std::uint64_t{1} << 48);
  read_at(0s);
  read_at(0s);
  for (int read = 0; read < 3; ++read) EXPECT_EQ(read_at(1s, kRival), Verdict::check);
  EXPECT_EQ(read_at(1s), Verdict::skip);
}

}  // namespace
}  // namespace keyway::routing
