#include "proxy/backend/pipeline.hpp"

#include <algorithm>
#include <deque>
#include <memory>
#include <string>

#include <gtest/gtest.h>

#include "proxy/routing/base/fingerprint.hpp"

namespace keyway::backend {
namespace {

using buffer::Bytes;
using protocol::Status;
using protocol::Verb;

const std::string kNoMemory = "SERVER_ERROR out of memory writing get response\r\n";

struct RecordedCall final : Call {
  RecordedCall(Verb verb, std::string_view key)
      : own{.verb = verb, .key = Bytes::copy_of(key), .value = Bytes::literal("v")} {
    command = &own;
    key_fingerprint = routing::fingerprint_of(key);
  }

  void on_reply() override {
    outcome += reply.ok()           ? "[" + std::string(reply.value.view()) + "]"
               : reply.refused()    ? "error"
               : reply.never_came() ? "lost"
                                    : "miss";
  }

  [[nodiscard]] bool is_bulk() const override { return own.key.view().starts_with("large"); }
  Call* make_placeholder() override {
    if (own.verb != Verb::get) return nullptr;
    placeholder = std::make_unique<RecordedCall>(own.verb, own.key.view());
    return placeholder.get();
  }

  protocol::Command own;
  std::unique_ptr<RecordedCall> placeholder;
  std::string outcome;
};

class PipelineTest : public testing::Test {
 protected:
  void queue(Verb verb, std::string_view key) { unsent_.push(calls_.emplace_back(verb, key)); }

  std::string send() {
    pipeline_.send(unsent_.take_all(), now_);
    return output_.take_all();
  }

  std::string send_retries() {
    unsent_ = pipeline_.take_retries();
    return send();
  }

  void queue_gets(std::initializer_list<const char*> keys) {
    for (const char* key : keys) queue(Verb::get, key);
  }

  /// A byte at a time, so that every place to split is tried.
  bool receive(std::string_view bytes) {
    for (const char& byte : bytes) {
      input_.append({&byte, 1});
      if (!pipeline_.receive(input_, now_)) return false;
    }
    return true;
  }

  /// What a server answers to the marker, which is the last command sent.
  std::string marker_reply() {
    const std::string sent = output_.take_all();
    return "NF" + sent.substr(sent.rfind(' '));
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
  buffer::OutputBuffer output_;
  GetLimits limits_;
  Pipeline pipeline_{protocol::text_server_codec(), limits_, counters_, output_};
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

TEST_F(PipelineTest, SmallReadsBehindLargeValuesAreSentAgain) {
  queue_gets({"large0", "large1", "a", "large2", "large3", "a"});
  send();
  queue(Verb::set, "x");
  send();
  EXPECT_FALSE(pipeline_.has_turned_to_bulk());
  const std::string large(routing::kBulkSize, 'v');
  input_.append("VALUE large0 0 " + std::to_string(large.size()) + "\r\n" + large + "\r\n");
  ASSERT_TRUE(pipeline_.receive(input_, now_));
  ASSERT_TRUE(pipeline_.has_turned_to_bulk());

  pipeline_.retry_small_reads();
  EXPECT_EQ(send_retries(), "get a\r\n");
  ASSERT_TRUE(receive("VALUE a 0 1\r\n1\r\nEND\r\nSTORED\r\nVALUE a 0 1\r\n2\r\nEND\r\n"));
  EXPECT_EQ(outcomes(), "[" + large + "];miss;[2];miss;miss;[2];[];");
  EXPECT_EQ(calls_[2].placeholder->outcome + calls_[5].placeholder->outcome, "[1][1]");
  EXPECT_EQ(pipeline_.size(), 0);
}

TEST_F(PipelineTest, SplitsAVeryLongGet) {
  for (int number = 0; number < 513; ++number) queue(Verb::get, std::to_string(number));
  EXPECT_TRUE(send().ends_with(" 511\r\nget 512\r\n"));
}

TEST_F(PipelineTest, KeepsALineUnder8KiB) {
  for (char letter = 'A'; letter <= 'z'; ++letter) queue(Verb::get, std::string(250, letter));
  const std::string sent = send();
  EXPECT_EQ(sent.find('\r'), 3 + 32 * 251);
  EXPECT_EQ(std::ranges::count(sent, '\n'), 2);
}

TEST_F(PipelineTest, AGatKeepsItsPlaceAmongTheWrites) {
  queue(Verb::get, "a");
  queue(Verb::get, "b");
  calls_.back().own.ttl = 5;
  queue(Verb::remove, "c");
  EXPECT_EQ(send(), "gat 5 b\r\ndelete c\r\nget a\r\n");
  ASSERT_TRUE(receive("VALUE b 0 1\r\n2\r\nEND\r\nDELETED\r\nEND\r\n"));
  EXPECT_EQ(outcomes(), "miss;[2];[];");
}

TEST_F(PipelineTest, AFailedGetIsHalvedUntilOneKeyHasTheError) {
  queue_gets({"a", "a", "b", "c", "d"});
  send();
  ASSERT_TRUE(receive(kNoMemory + "\r\n"));
  EXPECT_EQ(send_retries(), "mn\r\nget a b\r\nmn\r\nget c d\r\n");
  ASSERT_TRUE(receive("MN\r\nEND\r\nMN\r\n" + kNoMemory));
  EXPECT_EQ(outcomes(), "miss;miss;miss;;;");
  EXPECT_EQ(send_retries(), "mn\r\nget c\r\nmn\r\nget d\r\n");
  ASSERT_TRUE(receive("MN\r\nVALUE c 0 1\r\n3\r\nEND\r\nMN\r\n" + kNoMemory));
  EXPECT_EQ(outcomes(), "miss;miss;miss;[3];error;");
  EXPECT_TRUE(pipeline_.empty());
  EXPECT_EQ(pipeline_.size(), 0U);
}

TEST_F(PipelineTest, GetsGrowAgainWhileNoneFails) {
  queue_gets({"a", "b"});
  send();
  ASSERT_TRUE(receive(kNoMemory));
  now_ += GetLimits::kGrowthInterval;
  EXPECT_EQ(send_retries(), "mn\r\nget a b\r\n");
  for (int doubling = 0; doubling < 9; ++doubling)
    limits_.grow_if_due(now_ += GetLimits::kGrowthInterval);
  EXPECT_EQ(limits_.keys(), GetLimits::kMaxKeys);
  EXPECT_FALSE(limits_.expects_errors());
}

TEST_F(PipelineTest, AFenceProtectsAReplyThatCannotBeAskedForAgain) {
  queue(Verb::incr, "n");
  EXPECT_EQ(send(), "incr n 0\r\n");
  queue(Verb::get, "a");
  EXPECT_EQ(send(), "mn\r\nget a\r\n");
  queue(Verb::get, "b");
  EXPECT_EQ(send(), "get b\r\n");
  ASSERT_TRUE(receive("7\r\nERROR\r\nEND\r\nEND\r\n"));  // A server that knows no `mn`.
  EXPECT_EQ(outcomes(), "[];miss;miss;");
}

TEST_F(PipelineTest, RepliesBehindAnErrorWaitUntilTheyAreKnownToBeInStep) {
  queue(Verb::get, "a");
  send();
  queue(Verb::set, "x");
  queue(Verb::get, "b");
  send();
  ASSERT_TRUE(receive(kNoMemory + "STORED\r\nEND\r\n"));
  EXPECT_EQ(output_.take_all(), "version\r\n");
  EXPECT_EQ(outcomes(), ";;;");
  ASSERT_TRUE(receive("VERSION 1.6\r\n"));
  EXPECT_EQ(outcomes(), "error;[];miss;");
  EXPECT_TRUE(pipeline_.in_step() && pipeline_.empty());
}

TEST_F(PipelineTest, NoCallGetsTheReplyOfAnotherWhenRepliesWereDropped) {
  for (const char* key : {"a", "b", "c"}) {
    queue(Verb::remove, key);
    queue(Verb::get, key);
    send();
  }
  // The get of b fails, and takes the get of a and the delete of b with it.
  ASSERT_TRUE(receive("DELETED\r\n" + kNoMemory + "NOT_FOUND\r\nEND\r\nVERSION 1.6\r\n"));
  ASSERT_TRUE(receive(marker_reply()));
  EXPECT_EQ(outcomes(), "[];lost;lost;lost;lost;lost;");
  EXPECT_TRUE(pipeline_.in_step() && pipeline_.empty());
}

TEST_F(PipelineTest, AGetThatDropsAWritesReplyCostsNoLaterCommandItsOwn) {
  queue(Verb::set, "x");
  queue(Verb::get, "a");
  send();
  queue(Verb::incr, "n");
  send();
  ASSERT_TRUE(receive(kNoMemory + "42\r\n"));
  EXPECT_EQ(outcomes(), ";;;");
  ASSERT_TRUE(receive("VERSION 1.6\r\n"));
  queue(Verb::remove, "a b");
  EXPECT_TRUE(send().ends_with("md YSBi O00000002 b\r\n"));
  ASSERT_TRUE(receive("HD O00000002\r\n"));
  EXPECT_EQ(outcomes(), "lost;error;[];[];");
}

TEST_F(PipelineTest, NoValuePassesForTheEndOfTheRepliesThatAreSkipped) {
  for (const char* key : {"a", "b", "c"}) {
    queue(Verb::get, key);
    send();
  }
  ASSERT_TRUE(
      receive(kNoMemory + "VALUE c 0 19\r\nVERSION 7\r\nNF O1\r\nx\r\nEND\r\nVERSION 1.6\r\n"));
  EXPECT_FALSE(pipeline_.in_step());
  ASSERT_TRUE(receive(marker_reply()));
  EXPECT_TRUE(pipeline_.in_step());
  EXPECT_EQ(outcomes(), "lost;lost;lost;");
}

TEST_F(PipelineTest, AValueThatIsReadAsCommandsShiftsNoReply) {
  queue(Verb::set, "x");
  queue(Verb::remove, "y");
  send();
  ASSERT_TRUE(receive("CLIENT_ERROR no\r\nERROR\r\nDELETED\r\nVERSION 1.6\r\n"));
  ASSERT_TRUE(receive(marker_reply()));
  EXPECT_EQ(outcomes(), "lost;lost;");
}

TEST_F(PipelineTest, ALongGetIsSentAgainInShortLinesAfterAClose) {
  queue(Verb::get, "short");
  send();
  EXPECT_FALSE(pipeline_.retry_long_gets(now_));
  for (char letter = 'a'; letter <= 'h'; ++letter) queue(Verb::get, std::string(250, letter));
  send();
  EXPECT_TRUE(pipeline_.retry_long_gets(now_));
  fail();
  EXPECT_EQ(outcomes(), "lost;;;;;;;;;");
  EXPECT_EQ(std::ranges::count(send_retries(), '\n'), 2);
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
    const bool behind = pipeline_.is_slow(now_);
    EXPECT_TRUE(receive("END\r\n"));
    return behind;
  };
  EXPECT_FALSE(is_behind_after(10ms));
  EXPECT_FALSE(is_behind_after(20ms));
  EXPECT_TRUE(is_behind_after(21ms));
  now_ += 11s;
  EXPECT_FALSE(pipeline_.is_slow(now_));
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
