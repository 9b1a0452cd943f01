#include "proxy/routing/health/health_checker.hpp"

#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

using testing::ElementsAre;

class HealthCheck : public ScriptedRouter {
 protected:
  /// Lets one probe interval pass, with a probe of `a` that succeeds or fails.
  void probe(bool answered) {
    advance(500ms);
    checker.probe_if_due(member(a));
    answered ? a.answers("version", "VERSION 1.6.45") : a.loses("version", Status::timed_out);
    checker.update(member(a));
  }

  std::vector<HealthState> changes;
  MarkerWatcher markers{context()};
  HealthChecker checker{context(),
                        markers,
                        [](const ServerPlan&, bool) {},
                        {[this](const auto&, const auto&, const Health::Snapshot& health) {
                          changes.push_back(health.state);
                        }}};
};

TEST_F(HealthCheck, AReturningServerSettlesUntilItsRequiredFlushIsDone) {
  configure("health: {failures: 1, successes: 1, settle: 500ms}");
  probe(false);
  a.state().journal.require_flush();
  for (int probes = 0; probes < 5; ++probes) probe(true);
  EXPECT_THAT(changes, ElementsAre(HealthState::down, HealthState::settling));
  ASSERT_TRUE(a.state().journal.begin_flush(context().now()));
  a.state().journal.end_flush(true);
  probe(true);
  EXPECT_EQ(changes.back(), HealthState::up);
  EXPECT_TRUE(a.state().may_lack_items);
}

}  // namespace
}  // namespace keyway::routing
