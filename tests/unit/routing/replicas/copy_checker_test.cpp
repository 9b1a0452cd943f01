#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

using testing::IsEmpty;

using KeepWarm = ScriptedRouter;

TEST_F(KeepWarm, AHitIsFollowedByACheckOfTheOtherOwner) {
  configure("replicas: 2");
  send("get k");
  a.answers("get k", "VALUE k 0 1|v|END");
  EXPECT_THAT(b.waiting(), IsEmpty());
  advance(4ms);
  b.answers("mg k f c", "HD f0 c57");
  EXPECT_EQ(b.state().counters[0].copies_checked.value(), 1);
}

TEST_F(KeepWarm, AKeyThatWasDeletedMeanwhileStartsNoRepair) {
  configure("replicas: 2");
  send("get k");
  a.answers("get k", "VALUE k 0 1|v|END");
  advance(4ms);
  b.answers("mg k f c", "EN");
  a.answers("mg k f u c", "EN");
  EXPECT_TRUE(router.idle());
}

}  // namespace
}  // namespace keyway::routing
