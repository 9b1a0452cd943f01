#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

using testing::ElementsAre;
using testing::IsEmpty;

// A repair's last look comes 750 ms after its copy.
constexpr auto kBeforeLastLook = 600ms;
constexpr std::string_view kNote = "set @note-a 0 4 1|0";

class SlowWrite : public ScriptedRouter {
 protected:
  void SetUp() override { configure("replicas: 2, shared_journal: true"); }
};

TEST_F(SlowWrite, LeavesANoteOnTheOtherOwnersForAsLongAsItIsPending) {
  for (const auto& [write, reply] :
       {std::pair("delete k", "DELETED"), std::pair("set k 0 0 1|v", "STORED")}) {
    const auto& answer = send(write);
    b.answers(write, reply);
    advance(500ms);
    EXPECT_THAT(b.waiting(), IsEmpty()) << "an ordinary time-out needs no such note";
    advance(kBeforeLastLook - 500ms);
    b.answers(kNote, "STORED");
    advance(kBeforeLastLook);
    b.answers(kNote, "STORED");
    a.answers(write, reply);
    EXPECT_EQ(answer, reply);
    advance(kBeforeLastLook);
    EXPECT_TRUE(router.idle());
  }
}

TEST_F(SlowWrite, LeavesNoNoteOnAnOwnerThatIsSlowItself) {
  send("delete k");
  advance(kBeforeLastLook);
  for (ScriptedServer* owner : {&a, &b}) {
    EXPECT_THAT(owner->waiting(), ElementsAre("delete k"));
    owner->answers("delete k", "DELETED");
  }
}

TEST_F(SlowWrite, CountsTheWaitForItsTurn) {
  configure("replicas: 2, shared_journal: true, write_wait: first");
  send("set k 0 0 1|v");
  b.answers("set k 0 0 1|v", "STORED");
  send("delete k");
  b.answers("delete k", "DELETED");
  advance(400ms);
  a.answers("set k 0 0 1|v", "STORED");
  advance(kBeforeLastLook - 400ms);
  b.answers(kNote, "STORED");
  a.answers("delete k", "DELETED");
}

}  // namespace
}  // namespace keyway::routing
