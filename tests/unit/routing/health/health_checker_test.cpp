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

  /// Runs the checker as maintenance does, while only the servers in `reachable` answer.
  void run_for(Duration time, const std::vector<ScriptedServer*>& reachable) {
    for (; time > 0ms; time -= 25ms) {
      advance(25ms);
      checker.follow_common_outage(*member(a).pool);
      for (ScriptedServer* server : {&a, &b, &c}) {
        checker.probe_if_due(member(*server));
        for (const std::string& request : server->waiting()) {
          std::ranges::count(reachable, server) > 0
              ? server->answers(request, request == "version" ? "VERSION 1.6.45" : "END")
              : server->loses(request, Status::unsent);
        }
        checker.update(member(*server));
      }
    }
  }

  static bool is_up(const ScriptedServer& server) {
    return server.state().health.state() == HealthState::up;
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

TEST_F(HealthCheck, ServersThatFailedTogetherAreBackSoonHoweverOftenThatHappens) {
  configure("shared_journal: true");
  for (int outage = 0; outage < 5; ++outage) {
    run_for(2s, {});
    ASSERT_FALSE(is_up(a));
    run_for(300ms, {&a, &b, &c});
    EXPECT_FALSE(is_up(a));
    run_for(300ms, {&a, &b, &c});
    EXPECT_TRUE(is_up(a) && is_up(b) && is_up(c));
  }
}

TEST_F(HealthCheck, WithoutTheSharedJournalServersThatFailedTogetherSettleInFull) {
  configure("shared_journal: false");
  run_for(2s, {});
  run_for(1500ms, {&a, &b, &c});
  EXPECT_FALSE(is_up(a));
}

TEST_F(HealthCheck, AServerThatFailedAloneSettlesInFull) {
  configure("shared_journal: true");
  run_for(2s, {&b, &c});
  run_for(1900ms, {&a, &b, &c});
  EXPECT_FALSE(is_up(a));
  run_for(700ms, {&a, &b, &c});
  EXPECT_TRUE(is_up(a));
}

TEST_F(HealthCheck, ServersSettleInFullWhileOneThatFailedWithThemIsStillOut) {
  configure("shared_journal: true");
  run_for(2s, {});
  run_for(1500ms, {&a, &b});
  EXPECT_FALSE(is_up(a));
  run_for(300ms, {&a, &b});
  EXPECT_TRUE(is_up(a));
}

}  // namespace
}  // namespace keyway::routing
