#include "proxy/routing/maintenance/journal_replayer.hpp"

#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

using testing::IsEmpty;

class JournalReplay : public ScriptedRouter {
 protected:
  void probe_and_replay(const ScriptedServer& server) {
    replayer.note_probe(*member(server).server->plan, true);
    replayer.replay(member(server));
  }

  InstanceDetector detector{context()};
  JournalReplayer replayer{context(), detector};
};

TEST_F(JournalReplay, AWriteThatTimedOutIsPurgedOnlyOnceItCanNoLongerLand) {
  configure("replicas: 2");
  send("set k 0 0 1|v");
  a.answers("set k 0 0 1|v", "STORED");
  b.loses("set k 0 0 1|v", Status::timed_out);
  probe_and_replay(b);
  EXPECT_THAT(b.waiting(), IsEmpty());
  advance(1s);
  probe_and_replay(b);
  EXPECT_TRUE(b.is_journaled("k"));
  b.answers("delete k", "DELETED");
  EXPECT_FALSE(b.is_journaled("k"));
}

TEST_F(JournalReplay, AFailedPurgeStopsTheReplayUntilTheNextGoodProbe) {
  configure("replicas: 2");
  b.state().journal.record("k", {}, Journal::kAnyVersion);
  probe_and_replay(b);
  b.loses("delete k", Status::timed_out);
  replayer.replay(member(b));
  EXPECT_THAT(b.waiting(), IsEmpty());
  probe_and_replay(b);
  b.answers("delete k", "NOT_FOUND");
  EXPECT_FALSE(b.is_journaled("k"));
}

TEST_F(JournalReplay, AMissedDeleteAlsoRemovesACopyThatAnotherProxyRestored) {
  configure("replicas: 2");
  b.state().journal.record("k", {}, Journal::kAnyVersion);
  b.state().journal.note_write("k", true);
  probe_and_replay(b);
  a.answers("mg k f s t c", "HD f0 s1 t89 c11");
  b.answers("mg k f s t c", "HD f0 s1 t90 c57");
  a.answers("mg k f s v t c", "VA 1 f0 s1 t89 c11|v");
  b.answers("mg k f s v t c", "VA 1 f0 s1 t90 c57|v");
  b.answers("delete k", "DELETED");
  a.answers("md k C11", "HD");
  EXPECT_FALSE(b.is_journaled("k"));
}

TEST_F(JournalReplay, ANewerVersionFromAnotherProxyIsNotPurged) {
  configure("replicas: 2, consistency: versioned");
  b.state().journal.record("k", {}, 20);
  probe_and_replay(b);
  b.answers("get k", "VALUE k 0 27|{30:v}|END");
  EXPECT_FALSE(b.is_journaled("k"));
}

}  // namespace
}  // namespace keyway::routing
