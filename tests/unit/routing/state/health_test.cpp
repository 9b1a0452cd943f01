#include "proxy/routing/state/health.hpp"

#include <gtest/gtest.h>

#include "tests/unit/routing/support/quota.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

class HealthTest : public testing::Test {
 protected:
  HealthTest() { health.configure({}, 500ms); }

  /// Fails the server, and returns how long good probes then take to end the outage.
  Duration outage() {
    while (health.state() != HealthState::down) health.note_probe_failure(now, "refused");
    const TimePoint began = now;
    health.note_probe_success(now);
    for (health.note_probe_success(now); health.state() == HealthState::down;) {
      health.note_probe_success(now += 100ms);
    }
    const Duration length = now - began;
    health.finish_settling(now += 1500ms);
    return length;
  }

  TimePoint now = kStart;
  Health health{now};
};

TEST_F(HealthTest, FlappingWaitsLongerEachTimeUntilItIsForgiven) {
  for (const Duration hold : {0s, 1s, 2s, 4s, 8s, 16s, 30s, 30s}) EXPECT_EQ(outage(), hold);
  now += 60s;
  EXPECT_EQ(outage(), 0s);
}

TEST_F(HealthTest, OnlyFailuresCloseTogetherBringAServerDown) {
  health.note_probe_failure(now, "refused");
  health.note_probe_success(now);
  health.note_probe_failure(now, "refused");
  health.note_traffic_failure(now, "no reply");
  health.note_traffic_failure(now += 3s, "no reply");
  EXPECT_EQ(health.state(), HealthState::up);
  health.note_traffic_failure(now += 1s, "no reply");
  EXPECT_EQ(health.state(), HealthState::down);
  EXPECT_EQ(health.snapshot().reason, "no reply");
}

TEST_F(HealthTest, AReturningServerSettlesBeforeItIsUp) {
  for (int probe = 0; probe < 2; ++probe) health.note_probe_failure(now, "refused");
  for (int probe = 0; probe < 2; ++probe) health.note_probe_success(now);
  health.finish_settling(now + 1499ms);
  EXPECT_EQ(health.state(), HealthState::settling);
  health.finish_settling(now + 1500ms);
  EXPECT_EQ(health.state(), HealthState::up);
}

}  // namespace
}  // namespace keyway::routing
