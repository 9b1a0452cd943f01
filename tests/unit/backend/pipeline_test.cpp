#include "proxy/backend/pipeline.hpp"

#include <deque>
#include <string>

#include <gtest/gtest.h>

#include "proxy/routing/key_hash.hpp"

namespace keyway::backend {
namespace {

using buffer::Bytes;
using protocol::Status;
using protocol::Verb;

struct RecordedCall final : Call {
  RecordedCall(Verb verb, std::string_view key)
      : own{.verb = verb, .key = Bytes::copy_of(key), .value = Bytes::literal("v")} {
    command = &own;
    key_hash = routing::hash_of(key);
  }

  void on_reply() override {
    outcome += reply.ok() ? "[" + std::string(reply.value.view()) + "]"
                          : (reply.status == Status::not_found ? "miss" : "lost");
  }

  protocol::Command own;
  std::string outcome;
};

class PipelineTest : public testing::Test {
 protected:
  void queue(Verb verb, std::string_view key) { unsent_.push(calls_.emplace_back(verb, key)); }

  std::string send() {
    buffer::OutputBuffer output;
    pipeline_.send(unsent_.take_all(), now_, output);
    return output.take_all();
  }

  /// A byte at a time, so that every place to split is tried.
  bool receive(std::string_view bytes) {
    for (const char& byte : bytes) {
      input_.append({&byte, 1});
      if (!pipeline_.receive(input_, now_)) return false;
    }
    return true;
  }

  void fail() { fail_all(pipeline_.abandon(), Status::closed, "closed"); }

  [[nodiscard]] std::string outcomes() const {
    std::string all;
    for (const RecordedCall& call : calls_) all += call.outcome + ";";
    return all;
  }

  TimePoint now_;
  metrics::ServerCounters counters_;
  std::deque<RecordedCall> calls_;
  Calls unsent_;
  buffer::InputBuffer input_;
  Pipeline pipeline_{protocol::text_server_codec(), counters_};
};

TEST_F(PipelineTest, MergesGetsBehindWritesAndAsksForAKeyOnce) {
  queue(Verb::get, "a");
  queue(Verb::get, "b");
  queue(Verb::set, "x");
  queue(Verb::get, "a");
  queue(Verb::get, "c");
  EXPECT_EQ(send(), "set x 0 0 1\r\nv\r\nget a b c\r\n");
  ASSERT_TRUE(receive("STORED\r\nVALUE a 0 1\r\n1\r\nVALUE c 0 1\r\n3\r\nEND\r\n"));
  EXPECT_EQ(outcomes(), "[1];miss;[];[1];[3];");
  EXPECT_TRUE(pipeline_.empty());
}

TEST_F(PipelineTest, SplitsAVeryLongGet) {
  for (int number = 0; number < 513; ++number) queue(Verb::get, std::to_string(number));
  EXPECT_TRUE(send().ends_with(" 511\r\nget 512\r\n"));
}

TEST_F(PipelineTest, DistrustsAnItemThatBelongsToALaterGet) {
  queue(Verb::get, "a");
  send();
  queue(Verb::get, "b");
  send();
  EXPECT_FALSE(receive("VALUE b 0 1\r\n2\r\nEND\r\n"));
  EXPECT_EQ(outcomes(), ";;");
}

TEST_F(PipelineTest, DistrustsAnItemSentTwice) {
  queue(Verb::get, "a");
  queue(Verb::get, "b");
  send();
  EXPECT_FALSE(receive("VALUE a 0 1\r\n1\r\nVALUE a 0 1\r\n2\r\n"));
  EXPECT_EQ(outcomes(), "[1];;");
}

TEST_F(PipelineTest, DistrustsAReplyThatNobodyAskedFor) {
  queue(Verb::set, "a");
  send();
  EXPECT_FALSE(receive("STORED\r\nSTORED\r\n"));
  EXPECT_EQ(outcomes(), "[];");
}

TEST_F(PipelineTest, AServerIsBehindAtTwiceItsQuickestRecentRoundTrip) {
  using namespace std::chrono_literals;
  const auto is_behind_after = [this](routing::Duration wait) {
    queue(Verb::get, "a");
    send();
    now_ += wait;
    const bool behind = pipeline_.is_behind(now_);
    EXPECT_TRUE(receive("END\r\n"));
    return behind;
  };
  EXPECT_FALSE(is_behind_after(10ms));
  EXPECT_FALSE(is_behind_after(20ms));
  EXPECT_TRUE(is_behind_after(21ms));
  now_ += 11s;
  EXPECT_FALSE(pipeline_.is_behind(now_));
  EXPECT_TRUE(is_behind_after(50ms));
  EXPECT_FALSE(is_behind_after(50ms));
}

TEST_F(PipelineTest, AFailureAnswersEachUnansweredCallOnce) {
  for (const char* key : {"a", "b", "b", "a"}) queue(Verb::get, key);
  send();
  queue(Verb::remove, "x");
  send();
  ASSERT_TRUE(receive("VALUE a 0 1\r\n1\r\nVALUE b 0 5\r\nha"));
  fail();
  EXPECT_EQ(outcomes(), "[1];lost;lost;[1];lost;");
  EXPECT_EQ(pipeline_.size(), 0U);
}

}  // namespace
}  // namespace keyway::backend
