#include "proxy/routing/maintenance/log_tracker.hpp"

#include "tests/unit/routing/support/markers.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

/// The logs are about `c`, whose marker is from long before their listing.
class WaitBeforeReplay : public ScriptedRouter {
 protected:
  static constexpr WallTime kListedAt = 1h;

  void SetUp() override { configure("shared_journal: true"); }

  void list_on(ScriptedServer& holder) {
    const Marker::Log log{1, member(c).server->plan->id, kListedAt, true};
    give_marker(context(), markers_, holder, member(holder),
                [log](Marker& marker) { marker.logs = {log}; });
    markers_.begin_tick();
    tracker_.tick(*member(c).pool);
  }

  std::vector<KnownLog>& logs() { return tracker_.logs_of(*member(c).server).known; }
  Duration wait() { return wait_before_replay(logs(), &own_marker, 500ms, context().now()); }

  Marker own_marker;

 private:
  MarkerWatcher markers_{context()};
  LogTracker tracker_{context(), markers_};
};

TEST_F(WaitBeforeReplay, OutlastsAProbeIntervalForASuspectedLogAlone) {
  list_on(a);
  EXPECT_EQ(wait(), 750ms);
  logs().at(0).suspected_at.reset();
  EXPECT_EQ(wait(), 0ms);
}

TEST_F(WaitBeforeReplay, IsZeroForAServerThatIsTooNewToBeFlushed) {
  list_on(a);
  own_marker.created_at = kListedAt;
  EXPECT_EQ(wait(), 0ms);
}

TEST_F(WaitBeforeReplay, DoesNotStartAgainWhenTheLogMovesToAnotherHolder) {
  list_on(a);
  advance(600ms);
  list_on(b);
  std::erase_if(logs(), [&](auto& log) { return log.holder == member(a).server->plan->id; });
  EXPECT_EQ(wait(), 150ms);
  advance(1s);
  EXPECT_EQ(wait(), 0ms);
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
