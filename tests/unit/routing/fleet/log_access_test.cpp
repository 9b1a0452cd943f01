#include "proxy/routing/fleet/log_access.hpp"

#include <fmt/core.h>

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

class SealedLog : public ScriptedRouter {
 protected:
  /// Begins to unseal log 1, which has two beats and counts `bytes`.
  void unseal(std::uint64_t bytes) {
    configure("shared_journal: true");
    context().spawn(run());
    a.answers("gets @log1", fmt::format("VALUE @log1 0 13 11|{}|END", 2 * LogHead::kBeat + bytes));
  }

  bool is_unsealed = false;

 private:
  Task<> run() { is_unsealed = co_await unseal_log(*member(a).server, 1); }
};

TEST_F(SealedLog, KeepsItsCountOfBytesWhenItIsUnsealed) {
  unseal(29);
  a.answers("cas @log1 0 86400 2 11|29", "STORED");
  EXPECT_TRUE(is_unsealed);
}

TEST_F(SealedLog, ThatCallsForAFlushLosesItsHeadSoThatNoWriterJoinsIt) {
  unseal(kMaxLogBytes);
  a.answers("cas @log1 0 -1 13 11|2199040032768", "STORED");
  EXPECT_TRUE(is_unsealed);
}

}  // namespace
}  // namespace keyway::routing
