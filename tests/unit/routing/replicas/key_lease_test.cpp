#include "proxy/routing/replicas/key_lease.hpp"

#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

/// Each script is of one `add` of a key that has two owners and no item.
class Lease : public ScriptedRouter {
 protected:
  static constexpr std::string_view kTake = "ms @lease 8 ME F0 T4 c|#1";

  void peeks_find_nothing() {
    a.answers("mg k f s t c", "EN");
    b.answers("mg k f s t c", "EN");
  }
  void add_is_stored() {
    a.answers("add k 0 0 1|v", "STORED");
    a.answers("mg k f v t c", "VA 1 f0 t-1 c11|v");
    b.answers("add k 0 0 1|v", "STORED");
  }
  void take_fails() {
    b.answers(kTake, "NS");
    peeks_find_nothing();
    EXPECT_THAT(a.waiting(), IsEmpty());
  }
};

TEST_F(Lease, ThatIsContendedIsTakenOnceItsHolderHasReleasedIt) {
  configure("replicas: 2");
  const auto& answer = send("add k 0 0 1|v");
  EXPECT_THAT(b.waiting(), ElementsAre(kTake, "mg k f s t c"));
  take_fails();
  b.answers("gets @lease", "END");
  b.answers(kTake, "HD c58");
  peeks_find_nothing();
  add_is_stored();
  EXPECT_EQ(answer, "STORED");
  b.answers("md @lease C58", "HD");
}

TEST_F(Lease, IsTakenOverOnlyFromAHolderThatHasKeptItTooLong) {
  configure("replicas: 2");
  const auto& answer = send("add k 0 0 1|v");
  take_fails();
  b.answers("gets @lease", "VALUE @lease 0 8 56|#7|END");
  take_fails();
  advance(KeyLease::kPatience);
  b.answers("gets @lease", "VALUE @lease 0 8 57|#9|END");  // Another holder, whose time starts now.
  take_fails();
  advance(KeyLease::kPatience);
  b.answers("gets @lease", "VALUE @lease 0 8 57|#9|END");
  b.answers("ms @lease 8 MS F0 T4 C57 c|#1", "HD c58");
  peeks_find_nothing();
  add_is_stored();
  EXPECT_EQ(answer, "STORED");
  b.answers("md @lease C58", "HD");
}

TEST_F(Lease, ASlowHolderThatHasLostItDoesNotClaimToHaveWon) {
  configure("replicas: 2");
  const auto& answer = send("add k 0 0 1|v");
  b.answers(kTake, "HD c58");
  peeks_find_nothing();
  advance(KeyLease::kPatience);
  add_is_stored();
  EXPECT_EQ(answer, "");
  b.answers("get @lease", "VALUE @lease 0 8|#7|END");
  EXPECT_EQ(answer, "SERVER_ERROR the server failed; the outcome is unknown");
  b.answers("md @lease C58", "EX");
}

TEST_F(Lease, ThatAServerRefusesFailsTheCommandBeforeItWrites) {
  configure("replicas: 2");
  const auto& answer = send("add k 0 0 1|v");
  b.answers(kTake, "SERVER_ERROR out of memory storing object");
  peeks_find_nothing();
  EXPECT_EQ(answer, "SERVER_ERROR out of memory storing object");
  EXPECT_THAT(a.waiting(), IsEmpty());
}

TEST_F(Lease, IsNotTakenForASingleCopy) {
  configure("replicas: 1");
  const auto& answer = send("add k 0 0 1|v");
  EXPECT_THAT(a.waiting(), ElementsAre("add k 0 0 1|v"));
  a.answers("add k 0 0 1|v", "STORED");
  EXPECT_EQ(answer, "STORED");
}

}  // namespace
}  // namespace keyway::routing
