#include "proxy/routing/fleet/log_access.hpp"

#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using testing::IsEmpty;

/// `a` holds log 1, whose head this proxy has found to be no number.
class DamagedLogHead : public ScriptedRouter {
 protected:
  void SetUp() override {
    configure("shared_journal: true");
    context().spawn(replace_damaged_head(*member(a).server, 1));
    a.answers("gets @log1", "VALUE @log1 0 4 11|junk|END");
  }
};

TEST_F(DamagedLogHead, IsReplacedByOneThatCallsForAFlushUnlessItChangesMeanwhile) {
  a.answers("incr @log1 0", "CLIENT_ERROR cannot increment or decrement non-numeric value");
  a.answers("cas @log1 0 86400 8 11|16777216", "EXISTS");
  EXPECT_THAT(a.waiting(), IsEmpty());
}

TEST_F(DamagedLogHead, IsLeftAloneOnceAnotherProxyHasReplacedIt) {
  a.answers("incr @log1 0", std::to_string(kOverflowedHead.number + LogHead::kBeat));
  EXPECT_THAT(a.waiting(), IsEmpty());
}

}  // namespace
}  // namespace keyway::routing
