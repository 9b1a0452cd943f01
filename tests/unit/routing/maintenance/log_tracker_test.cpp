#include "proxy/routing/maintenance/log_tracker.hpp"

#include <gtest/gtest.h>

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

class WaitBeforeReplay : public testing::Test {
 protected:
  [[nodiscard]] KnownLog suspected_log(WallTime listed_ago, Duration known_for) const {
    return {.known_since = now_ - known_for, .suspected_at = wall_time_ - listed_ago};
  }

  [[nodiscard]] Duration wait_for(const std::vector<KnownLog>& logs) const {
    return wait_before_replay(logs, &marker_, 500ms, now_, wall_time_);
  }

  void renew_marker() { marker_.created_at = wall_time_; }

 private:
  TimePoint now_ = TimePoint() + 1h;
  WallTime wall_time_ = 1000h;
  Marker marker_;
};

TEST_F(WaitBeforeReplay, IsZeroForLogsOfKeys) { EXPECT_EQ(wait_for({KnownLog()}), 0ms); }

TEST_F(WaitBeforeReplay, OutlastsAProbeIntervalForASuspectedLog) {
  EXPECT_EQ(wait_for({KnownLog(), suspected_log(0ms, 0ms)}), 750ms);
}

TEST_F(WaitBeforeReplay, IsZeroForAServerThatIsTooNewToBeFlushed) {
  renew_marker();
  EXPECT_EQ(wait_for({suspected_log(0ms, 0ms)}), 0ms);
}

TEST_F(WaitBeforeReplay, DoesNotStartAgainWhenTheLogMovesToAnotherHolder) {
  EXPECT_EQ(wait_for({suspected_log(600ms, 0ms)}), 150ms);
  EXPECT_EQ(wait_for({suspected_log(5s, 0ms)}), 0ms);
}

TEST_F(WaitBeforeReplay, IsNotLengthenedByAClockThatIsAhead) {
  EXPECT_EQ(wait_for({suspected_log(-1h, 100ms)}), 650ms);
  EXPECT_EQ(wait_for({suspected_log(-1h, 750ms)}), 0ms);
}

TEST(SuspectedOnReturn, LeavesOutLogsOfKeysAndLogsThatMayHaveBeenReplayedBefore) {
  const std::vector<KnownLog> logs = {
      {.id = 1, .known_since = {}, .suspected_at = {}},
      {.id = 2, .known_since = {}, .suspected_at = 9250ms},
      {.id = 3, .known_since = {}, .suspected_at = 9251ms},
      {.id = 4, .known_since = {}, .suspected_at = 11s},
  };
  EXPECT_EQ(suspected_on_return(logs, 500ms, 10s), (std::vector<LogId>{3, 4}));
}

}  // namespace
}  // namespace keyway::routing
