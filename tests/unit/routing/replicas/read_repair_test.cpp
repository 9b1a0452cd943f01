#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

using testing::ElementsAre;
using testing::IsEmpty;

class ReadRepair : public ScriptedRouter {
 protected:
  /// A get misses on `missing` and hits on `source`, and the repair copies the item.
  void read_and_copy(ScriptedServer& missing, ScriptedServer& source) {
    const auto& answer = send("get k");
    missing.answers("get k", "END");
    source.answers("get k", "VALUE k 3 1|v|END");
    EXPECT_EQ(answer, "VALUE k 3 1|v|END");
    missing.answers("mg k f s t c", "EN");
    source.answers("mg k f s t c", "HD f3 t90 c57");
    source.answers("mg k f v t c", "VA 1 f3 t90 c57|v");
    missing.answers("ms k 1 ME F3 T89 c|v", "HD c1");
  }
};

TEST_F(ReadRepair, TheCopyStandsIfTheSourceIsUnchangedBothTimesItIsVerified) {
  configure("replicas: 2");
  read_and_copy(a, b);
  b.answers("mg k f s t c", "HD f3 t90 c57");
  advance(1s);
  b.answers("mg k f s t c", "HD f3 t89 c57");
  EXPECT_EQ(counters.repairs.value(), 1);
}

TEST_F(ReadRepair, TheCopyIsUndoneIfAnotherProxyDeletesTheSource) {
  configure("replicas: 2");
  read_and_copy(a, b);
  b.answers("mg k f s t c", "HD f3 t90 c57");
  advance(1s);
  b.answers("mg k f s t c", "EN");
  a.answers("md k C1", "HD");
  EXPECT_EQ(counters.repairs_undone.value(), 1);
}

TEST_F(ReadRepair, TheCopyIsUndoneIfTheSourceTurnsOutToHaveMissedAFlush) {
  configure("replicas: 2");
  read_and_copy(a, b);
  b.answers("mg k f s t c", "HD f3 t90 c57");
  b.state().journal.set_fleet_cover({Journal::FleetCover::Extent::all_until_flushed});
  advance(1s);
  b.answers("mg k f s t c", "HD f3 t89 c57");
  a.answers("md k C1", "HD");
  EXPECT_EQ(counters.repairs_undone.value(), 1);
}

TEST_F(ReadRepair, NothingIsCopiedFromAServerThatANoteNames) {
  configure("replicas: 2, shared_journal: true");
  for (ScriptedServer* noted : {&a, &b}) {
    send("get k");
    a.answers("get k", "END");
    b.answers("get k", "VALUE k 3 1|v|END");
    a.answers("mg k f s t c", "EN");
    b.answers("mg k f s t c", "HD f3 t90 c57");
    b.answers("mg k f v t c", "VA 1 f3 t90 c57|v");
    for (ScriptedServer* server : {&a, &b}) {
      server->answers("incr @note-b 0", server == noted ? "0" : "NOT_FOUND");
    }
    EXPECT_THAT(a.waiting(), IsEmpty());
  }
}

TEST_F(ReadRepair, ASourceThatHasRestartedUndoesNothing) {
  configure("replicas: 2");
  read_and_copy(a, b);
  b.state().health.note_interruption();
  b.answers("mg k f s t c", "EN");
  EXPECT_THAT(a.waiting(), IsEmpty());
}

TEST_F(ReadRepair, ADeleteWaitsUntilTheCopyIsInPlace) {
  configure("replicas: 2");
  read_and_copy(a, b);
  const auto& answer = send("delete k");
  EXPECT_THAT(a.waiting(), IsEmpty());
  b.answers("mg k f s t c", "HD f3 t90 c57");
  a.answers("delete k", "DELETED");
  b.answers("delete k", "DELETED");
  EXPECT_EQ(answer, "DELETED");
}

TEST_F(ReadRepair, InAResizeTheFormerOwnerLosesTheKeyOnceTheNewOwnerHasIt) {
  configure("replicas: 1", {&a});
  configure("replicas: 1", {&b});
  read_and_copy(b, a);
  a.answers("mg k f s t c", "HD f3 t90 c57");
  EXPECT_THAT(a.waiting(), ElementsAre("md k C57"));
  a.answers("md k C57", "HD");
}

}  // namespace
}  // namespace keyway::routing
