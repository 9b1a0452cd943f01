#include <fmt/core.h>

#include "proxy/buffer/input_buffer.hpp"
#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

using testing::IsEmpty;

class HeldValues : public ScriptedRouter {
 protected:
  static constexpr std::size_t kSize = 500'000;

  static std::size_t bytes_in_use() {
    buffer::release_thread_memory();
    return buffer::bytes_held();
  }

  /// Until `others` is reset, no command finds room for a large item.
  void use_up_room() { others.emplace(context().rewrites, config::Limits().memory, 0).try_take(); }

  const std::string value = std::string(kSize, 'x');
  const std::string item = fmt::format("VALUE k 0 {}|{}|END", kSize, value);
  const std::string stamped = fmt::format("VALUE k 0 {} 11|{{10:{}}}|END", kSize + 26, value);
  std::optional<ValueLimiter::Room> others;
};

TEST_F(HeldValues, AReadThatHasBeenAnsweredKeepsNoValueForTheOwnerThatIsLate) {
  for (const char* consistency : {"plain", "versioned"}) {
    configure(
        fmt::format("replicas: 2, keep_warm: false, hedge: 5ms, consistency: {}", consistency));
    const std::size_t before = bytes_in_use();
    const auto& answer = send("get k");
    advance(5ms);
    b.answers("get k", item);
    EXPECT_TRUE(answer == item);
    EXPECT_LT(bytes_in_use(), before + kSize) << consistency;
    a.answers("get k", item);
  }
}

TEST_F(HeldValues, NorDoesAGetThatWouldHaveCreatedTheItem) {
  configure("replicas: 2, keep_warm: false");
  const std::size_t before = bytes_in_use();
  const std::string hit = fmt::format("VA {} f0|{}", kSize, value);
  const auto& answer = send("mg k v N30");
  advance(5ms);
  b.answers("mg k f v", hit);
  EXPECT_GT(answer.size(), kSize);
  EXPECT_LT(bytes_in_use(), before + kSize);
  a.answers("mg k f v", hit);
}

TEST_F(HeldValues, AReplyThatTheLinkStillHoldsKeepsItsValueForTheGetsMergedWithIt) {
  configure("replicas: 2, keep_warm: false");
  send("get k");
  advance(5ms);
  Call& held = a.holds_back("get k", "VALUE k 0 1|v|END");
  b.answers("get k", "VALUE k 0 1|v|END");
  EXPECT_EQ(held.reply.value.view(), "v");
  held.on_reply();
}

TEST_F(HeldValues, AnAppendToALargeItemWaitsForRoomAndThenStartsOver) {
  configure("replicas: 2");
  use_up_room();
  const auto& answer = send("append k 0 0 1|y");
  a.answers("mg k f s t c", "HD f0 s500000 t90 c11");
  b.answers("mg k f s t c", "HD f0 s500000 t90 c57");
  EXPECT_THAT(a.waiting(), IsEmpty());

  // The waiting command holds no lock.
  send("set k 0 0 1|x");
  a.answers("set k 0 0 1|x", "STORED");
  b.answers("set k 0 0 1|x", "STORED");

  others.reset();
  a.answers("mg k f s t c", "HD f0 s1 t-1 c12");
  b.answers("mg k f s t c", "HD f0 s1 t-1 c58");
  a.answers("append k 0 0 1|y", "STORED");
  a.answers("mg k f v t c", "VA 2 f0 t-1 c13|xy");
  b.answers("cas k 0 0 2 58|xy", "STORED");
  EXPECT_EQ(answer, "STORED");
}

TEST_F(HeldValues, ASmallItemNeverWaitsForRoom) {
  configure("replicas: 2");
  use_up_room();
  const auto& answer = send("incr k 1");
  a.answers("mg k f s t c", "HD f0 s1 t90 c11");
  b.answers("mg k f s t c", "HD f0 s1 t90 c57");
  a.answers("incr k 1", "8");
  a.answers("mg k f v t c", "VA 1 f0 t90 c12|8");
  b.answers("cas k 0 90 1 57|8", "STORED");
  EXPECT_EQ(answer, "8");
}

TEST_F(HeldValues, AVersionedWriteWithoutRoomDropsWhatItHasReadAndReadsAgain) {
  configure("replicas: 2, consistency: versioned, tombstone_ttl: 60s");
  use_up_room();
  const std::size_t before = bytes_in_use();
  const auto& answer = send("delete k");
  a.answers("gets k", stamped);
  EXPECT_LT(bytes_in_use(), before + kSize);
  b.answers("gets k", stamped);
  EXPECT_THAT(a.waiting(), IsEmpty());

  others.reset();
  a.answers("gets k", stamped);
  b.answers("gets k", stamped);
  a.answers("cas k 0 60 26 11|{5000}", "STORED");
  b.answers("cas k 0 60 26 11|{5000}", "STORED");
  EXPECT_EQ(answer, "DELETED");
}

TEST_F(HeldValues, ARepairWaitsForRoomAndCopiesTheWholeValue) {
  configure("replicas: 2, consistency: versioned");
  use_up_room();
  send("get k");
  a.answers("get k", "END");
  b.answers("get k", stamped);
  a.answers("gets k", "END");
  b.answers("gets k", stamped);
  EXPECT_THAT(a.waiting(), IsEmpty());

  others.reset();
  a.answers("gets k", "END");
  b.answers("gets k", stamped);
  a.answers(fmt::format("add k 0 0 {}|{{10:{}}}", kSize + 26, value), "STORED");
  EXPECT_EQ(counters.repairs.value(), 1);
}

}  // namespace
}  // namespace keyway::routing
