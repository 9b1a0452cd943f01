#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

using testing::IsEmpty;

class CopiesThatDiffer : public ScriptedRouter {
 protected:
  /// A `cas` with a token from `b`, whose value is not the primary's.
  void fail_cas(const std::string& settings) {
    configure("replicas: 2, keep_warm: false, " + settings);
    a.state().health.set_slowness("scripted");
    const auto& answer = send("cas k 0 0 1 " + token(b, 57) + "|w");
    b.answers("mg k f s t c", "HD f0 t90 c57");
    a.answers("mg k f v t c", "VA 1 f0 t90 c11|x");
    b.answers("mg k f v t c", "VA 1 f0 t90 c57|v");
    a.answers("cas k 0 0 1 10|w", "EXISTS");
    a.answers("mg k f v t c", "VA 1 f0 t90 c11|x");
    EXPECT_EQ(answer, "EXISTS");
  }

  void find_primary_unchanged(std::string_view note_on_b) {
    advance(2s);
    a.answers("incr @note-a 0", "NOT_FOUND");
    b.answers("incr @note-a 0", note_on_b);
    a.answers("mg k f s t c", "HD f0 t88 c11");
  }
};

TEST_F(CopiesThatDiffer, LeaveTheNextTokenToThePrimary) {
  fail_cas("shared_journal: false");
  send("gets k");
  advance(1s);
  EXPECT_THAT(b.waiting(), IsEmpty());
  a.answers("gets k", "VALUE k 0 1 11|x|END");
}

TEST_F(CopiesThatDiffer, AreMadeToAgreeIfTheClientDoesNotTryAgain) {
  fail_cas("shared_journal: true");
  find_primary_unchanged("NOT_FOUND");
  b.answers("md k C57", "HD");
  a.loses("mg k f s t c", Status::unsent);
  b.answers("mg k f s t c", "EN");
  send("gets k");
  b.answers("gets k", "VALUE k 0 1 58|x|END");
}

TEST_F(CopiesThatDiffer, StayWhileAWriteIsOnItsWayToThePrimary) {
  fail_cas("shared_journal: true");
  find_primary_unchanged("0");
  EXPECT_TRUE(router.idle());
}

TEST_F(CopiesThatDiffer, StayWhereNoNoteCouldTellOfSuchAWrite) {
  fail_cas("shared_journal: false");
  advance(2s);
  EXPECT_TRUE(router.idle());
}

}  // namespace
}  // namespace keyway::routing
