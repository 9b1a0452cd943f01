#include "proxy/routing/health/outlier_detector.hpp"

#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

class Outliers : public ScriptedRouter {
 protected:
  void SetUp() override { configure("replicas: 2, keep_warm: false"); }

  /// Lets `count` windows pass, in which the servers take these times for every reply.
  void windows(int count, Duration on_a, Duration on_b = 200us, Duration on_c = 200us) {
    for (; count > 0; --count) {
      a.state().counters[0].latency.record(on_a, 200);
      b.state().counters[0].latency.record(on_b, 200);
      c.state().counters[0].latency.record(on_c, 200);
      advance(OutlierDetector::kWindow);
      detector.tick();
    }
  }

  static bool is_slow(const ScriptedServer& server) { return server.state().health.is_slow(); }

  OutlierDetector detector{context()};
};

TEST_F(Outliers, ASlowServerIsReadLastUntilItHasRecovered) {
  windows(1, 100ms);
  EXPECT_FALSE(is_slow(a));
  windows(1, 100ms);
  EXPECT_EQ(a.state().health.snapshot().slowness, "answers in 100.0 ms, and its peers in 0.2 ms");
  EXPECT_EQ(a.state().health.state(), HealthState::up);
  send("gets k");
  b.answers("gets k", "VALUE k 0 1 57|v|END");

  windows(3, 200us);
  EXPECT_TRUE(is_slow(a));
  windows(1, 200us);
  send("gets k");
  a.answers("gets k", "VALUE k 0 1 11|v|END");
}

TEST_F(Outliers, ARelapseDoublesTheTimeToRecover) {
  windows(2, 100ms);
  windows(4, 200us);
  windows(2, 100ms);
  windows(7, 200us);
  EXPECT_TRUE(is_slow(a));
  windows(1, 200us);
  EXPECT_FALSE(is_slow(a));
}

TEST_F(Outliers, ADifferenceOfAFewMillisecondsIsNotSlowness) {
  windows(10, 4ms);
  EXPECT_FALSE(is_slow(a));
}

TEST_F(Outliers, WhenAllAreSlowNoneIsAvoidedAndReadsAreLateOnlyLater) {
  windows(4, 200us);
  EXPECT_EQ(member(a).pool->late_after(), 5ms);
  windows(1, 60ms, 40ms, 50ms);
  EXPECT_EQ(member(a).pool->late_after(), 100ms);
  windows(10, 60ms, 40ms, 50ms);
  EXPECT_FALSE(is_slow(a) || is_slow(b) || is_slow(c));
  windows(1, 200us);
  EXPECT_EQ(member(a).pool->late_after(), 5ms);
}

TEST_F(Outliers, OnlyTheSlowestThirdIsAvoided) {
  windows(2, 100ms);
  windows(2, 200us, 300ms);
  EXPECT_FALSE(is_slow(a));
  EXPECT_TRUE(is_slow(b));
}

TEST_F(Outliers, AServerThatGoesDownIsNoLongerSlow) {
  windows(2, 100ms);
  a.go_down();
  windows(1, 100ms);
  EXPECT_FALSE(is_slow(a));
}

}  // namespace
}  // namespace keyway::routing
