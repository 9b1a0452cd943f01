#include "proxy/frontend/request_queue.hpp"

#include <fmt/core.h>

#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::frontend {
namespace {

using testing::ElementsAre;

/// One client of a worker. All keys are on the server `a`.
class RequestQueueTest : public routing::ScriptedRouter {
 protected:
  RequestQueueTest() {
    configure("replicas: 1", {&a});
    worker.settings.log_error_reply = [](const auto& /*command*/, const auto& /*reply*/) {};
  }

  void client_sends(std::string_view transcript) {
    input.append(routing::to_wire(transcript));
    queue.take_requests(input);
  }

  /// What a session's turn would write, after which the queue may take further requests.
  std::string client_reads() {
    queue.write_replies();
    std::string written = output.take_all();
    queue.take_requests(input);
    return routing::to_transcript(std::move(written));
  }

  /// Whether the session is told of replies by the end of this turn.
  bool wakes_session() {
    io::Job no_wait([] {});
    loop.defer(no_wait);
    loop.run_turn();
    return std::exchange(wake_ups, 0) > 0;
  }

  void send_batch_of(int count) {
    std::string batch = "delete 0";
    for (int key = 1; key < count; ++key) batch += fmt::format("|delete {}", key);
    client_sends(batch);
  }
  void answer_deletes(int first, int end) {
    for (int key = first; key < end; ++key) a.answers(fmt::format("delete {}", key), "DELETED");
  }

  io::EventLoop loop;
  ProcessStats process{1};
  metrics::KeySketch sketch;
  WorkerContext worker{loop, router, process, sketch};
  buffer::InputBuffer input;
  buffer::OutputBuffer output;
  int wake_ups = 0;
  io::Job on_reply{[this] { ++wake_ups; }};
  RequestQueue queue{worker,
                     std::make_shared<ListenerContext>(
                         ListenerContext{.codec = {.max_value = config::kMiB},
                                         .pool = std::make_shared<std::atomic<routing::PoolId>>()}),
                     1, output, on_reply};
};

std::string large_item(std::string_view key) {
  return fmt::format("VALUE {} 0 {}|{}|END", key, 3 * config::kMiB,
                     std::string(3 * config::kMiB, 'x'));
}

TEST_F(RequestQueueTest, RepliesGoOutInTheOrderOfTheRequests) {
  client_sends("get x|delete y|bogus");
  a.answers("delete y", "DELETED");
  EXPECT_EQ(client_reads(), "");
  a.answers("get x", "END");
  EXPECT_EQ(client_reads(), "END|DELETED|ERROR");
  EXPECT_TRUE(queue.idle());
}

TEST_F(RequestQueueTest, AMultiGetGoesOutWhole) {
  client_sends("get x y");
  a.answers("get x", "VALUE x 0 1|1|END");
  EXPECT_EQ(client_reads(), "");
  a.answers("get y", "VALUE y 0 1|2|END");
  EXPECT_EQ(client_reads(), "VALUE x 0 1|1|VALUE y 0 1|2|END");
}

TEST_F(RequestQueueTest, RequestsThatArrivedTogetherAreAnsweredTogether) {
  worker.settings.pacing = true;
  send_batch_of(8);
  answer_deletes(0, 7);
  EXPECT_TRUE(on_reply.timed());
  answer_deletes(7, 8);
  EXPECT_FALSE(on_reply.timed());
  EXPECT_TRUE(wakes_session());
}

TEST_F(RequestQueueTest, ASlowRequestHoldsEarlierRepliesBackOnlyForAWhile) {
  worker.settings.pacing = true;
  send_batch_of(8);
  answer_deletes(0, 2);
  ASSERT_TRUE(on_reply.timed());
  while (wake_ups == 0) loop.run_turn();
  EXPECT_EQ(client_reads(), "DELETED|DELETED");
  answer_deletes(2, 8);
}

TEST_F(RequestQueueTest, NoReplyWaitsInABatchThatHasTakenLong) {
  worker.settings.pacing = true;
  send_batch_of(8);
  const io::TimePoint late = loop.now() + std::chrono::milliseconds(10);
  loop.run_by(on_reply, late);
  while (loop.now() < late) loop.run_turn();
  wake_ups = 0;
  answer_deletes(0, 1);
  EXPECT_FALSE(on_reply.timed());
  EXPECT_TRUE(wakes_session());
  answer_deletes(1, 8);
}

TEST_F(RequestQueueTest, NoReplyWaitsForARequestThatArrivedLater) {
  worker.settings.pacing = true;
  client_sends("get x");
  ASSERT_FALSE(wakes_session());
  send_batch_of(8);
  a.answers("get x", "END");
  EXPECT_FALSE(on_reply.timed());
  EXPECT_TRUE(wakes_session());
  answer_deletes(0, 8);
}

TEST_F(RequestQueueTest, NoReplyWaitsInASmallBatchOrWithoutPacing) {
  for (const auto& [pacing, count] : {std::pair{true, 7}, {false, 8}}) {
    worker.settings.pacing = pacing;
    send_batch_of(count);
    answer_deletes(0, 1);
    EXPECT_FALSE(on_reply.timed());
    EXPECT_TRUE(wakes_session());
    answer_deletes(1, count);
    client_reads();
  }
}

TEST_F(RequestQueueTest, AGetWaitsForTheClientsOwnSetOfThatKeyAndNoOther) {
  client_sends("set x 0 0 1|1|get x|get y");
  EXPECT_THAT(a.waiting(), ElementsAre("set x 0 0 1|1", "get y"));
  a.answers("get y", "END");
  a.answers("set x 0 0 1|1", "STORED");
  a.answers("get x", "VALUE x 0 1|1|END");
  EXPECT_EQ(client_reads(), "STORED|VALUE x 0 1|1|END|END");
}

TEST_F(RequestQueueTest, AFlushRunsAloneBetweenItsNeighbours) {
  client_sends("get x|flush_all|get y");
  EXPECT_THAT(a.waiting(), ElementsAre("get x"));
  a.answers("get x", "END");
  EXPECT_EQ(client_reads(), "END");
  EXPECT_THAT(a.waiting(), ElementsAre("flush_all"));
  a.answers("flush_all", "OK");
  EXPECT_EQ(client_reads(), "OK");
  a.answers("get y", "END");
}

TEST_F(RequestQueueTest, NoMoreRequestsStartThanTheLimitAllows) {
  worker.configure({.limits = {.client_requests = 2}});
  client_sends("get x|get y|get z");
  EXPECT_THAT(a.waiting(), ElementsAre("get x", "get y"));
  a.answers("get x", "END");
  a.answers("get y", "END");
  EXPECT_EQ(client_reads(), "END|END");
  a.answers("get z", "END");
}

TEST_F(RequestQueueTest, AValueThatTheClientHasNoRoomForIsDroppedAndItsGetRerun) {
  client_sends("get x|get y");
  a.answers("get x", large_item("x"));
  a.answers("get y", large_item("y"));
  EXPECT_LT(queue.size(), 4 * config::kMiB);
  EXPECT_TRUE(client_reads() == large_item("x"));
  a.answers("get y", "VALUE y 0 1|2|END");
  EXPECT_EQ(client_reads(), "VALUE y 0 1|2|END");
}

TEST_F(RequestQueueTest, ChunksAreNotFetchedUntilTheClientHasRoomForTheValue) {
  constexpr std::uint32_t kSize = 5 * config::kMiB;
  const std::string manifest =
      "VALUE y 0 40|" + routing::encode_manifest("y", {1, kSize, kSize, 0}) + "|END";
  client_sends("get x|get y");
  a.answers("get y", manifest);
  EXPECT_THAT(a.waiting(), ElementsAre("get x"));
  a.answers("get x", "END");
  EXPECT_EQ(client_reads(), "END");
  a.answers("get y", manifest);
  a.answers("get " + routing::chunk_key("y", 1, 0), "END");
  a.answers("get y", "END");
  EXPECT_EQ(client_reads(), "END");
}

TEST_F(RequestQueueTest, AValueIsKeptIfARerunWouldSeeTheClientsLaterWrite) {
  client_sends("get x|get y|delete y");
  a.answers("get x", large_item("x"));
  a.answers("get y", large_item("y"));
  a.answers("delete y", "DELETED");
  EXPECT_TRUE(client_reads() == large_item("x") + "|" + large_item("y") + "|DELETED");
}

/// The key `k` is on the servers `a` and `b`.
class WithFullMemory : public RequestQueueTest {
 protected:
  static std::string item(std::string_view value = "") {
    return fmt::format("VALUE k 0 2000|{:x<2000}|END", value);
  }

  buffer::BlockRef filler = buffer::Block::with_room_for(config::Limits().memory);
};

TEST_F(WithFullMemory, AGetThatWouldHoldAValueForASlowOwnerIsRerun) {
  configure("replicas: 2, consistency: versioned, warmup: 0s");
  client_sends("get k");
  a.answers("get k", item("first"));
  filler.reset();
  b.answers("get k", item("first"));
  EXPECT_EQ(client_reads(), "");
  a.answers("get k", item("second"));
  b.answers("get k", item("second"));
  EXPECT_EQ(client_reads(), item("second"));
}

TEST_F(WithFullMemory, ADeclinedGetFailsIfTheClientHasWrittenTheKeySince) {
  configure("replicas: 2, warmup: 0s");
  client_sends("gat 9 k");
  a.answers("gat 9 k", item());
  filler.reset();
  client_sends("delete k");
  b.answers("gat 9 k", item());
  a.answers("delete k", "DELETED");
  b.answers("delete k", "DELETED");
  EXPECT_EQ(client_reads(), "SERVER_ERROR limits.memory is used up|DELETED");
}

TEST_F(WithFullMemory, ADeclinedGetHandsBackTheRightToRecache) {
  configure("replicas: 2, warmup: 0s");
  client_sends("mg k v T9");
  a.answers("mg k f v T9", fmt::format("VA 2000 f0|{:x<2000}", ""));
  b.answers("mg k f v T9", "VA 1 f0 W X|v");
  b.answers("mg k f u c", "HD f0 c57 Z X");
  b.answers("md k C57 I", "HD");
}

TEST_F(RequestQueueTest, AnAbandonedQueueWaitsForTheRouterAndWritesNothing) {
  client_sends("get x");
  queue.abandon();
  EXPECT_TRUE(queue.in_flight());
  a.answers("get x", "VALUE x 0 1|1|END");
  EXPECT_FALSE(queue.in_flight());
  EXPECT_FALSE(queue.has_reply());
}

}  // namespace
}  // namespace keyway::frontend
