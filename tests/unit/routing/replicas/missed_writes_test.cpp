#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using testing::ElementsAre;

/// `b` is down, so `a` takes every write and holds `b`'s logs.
class MissedWriteLog : public ScriptedRouter {
 protected:
  void SetUp() override {
    configure("replicas: 2, shared_journal: true", {&a, &b});
    a.state().marker.id.store(1);
    b.go_down();
  }

  const std::string& write(const std::string& key) {
    const auto& answer = send("set " + key + " 0 0 1|v");
    a.answers("set " + key + " 0 0 1|v", "STORED");
    a.answers("set @note-b 0 4 1|0", "STORED");
    return answer;
  }
  /// Leaves `k` in log 1, which another proxy has opened with 20 bytes.
  void join_log() {
    const auto& answer = write("k");
    a.answers("gats 0 @marker", "VALUE @marker 0 92 11|<1:b>|END");
    a.answers("incr @log1 0", "20");
    a.answers("append @log1:0 0 86400 9|[k]", "STORED");
    EXPECT_EQ(answer, "");
    a.answers("incr @log1 9", "29");
    EXPECT_EQ(answer, "STORED");
  }
  [[nodiscard]] Journal& journal() const { return b.state().journal; }
};

TEST_F(MissedWriteLog, IsWrittenAndListedBeforeTheClientIsAnswered) {
  const auto& answer = write("k");
  a.answers("gats 0 @marker", "VALUE @marker 0 67 11|<>|END");
  a.answers("set @log1:0 0 86400 9|[k]", "STORED");
  a.answers("set @log1 0 86400 1|9", "STORED");
  a.answers("gats 0 @marker", "VALUE @marker 0 67 11|<>|END");
  EXPECT_EQ(answer, "");
  a.answers("cas @marker 0 0 92 11|<1:b>", "STORED");
  EXPECT_EQ(answer, "STORED");
  EXPECT_TRUE(b.is_journaled("k"));
  EXPECT_FALSE(journal().has_unshared_work());
}

TEST_F(MissedWriteLog, ThatIsSealedGivesWayToANewLog) {
  join_log();
  const auto& answer = write("j");
  next_random = 3;
  a.answers("append @log1:0 0 86400 9|[j]", "STORED");
  a.answers("incr @log1 9", std::to_string(LogHead::kBeat + 38));
  a.answers("gats 0 @marker", "VALUE @marker 0 92 11|<1:b>|END");
  a.answers("set @log3:0 0 86400 9|[j]", "STORED");
  a.answers("set @log3 0 86400 1|9", "STORED");
  a.answers("gats 0 @marker", "VALUE @marker 0 92 11|<1:b>|END");
  EXPECT_EQ(answer, "");
  a.answers("cas @marker 0 0 117 11|<1:b 3:b>", "STORED");
  EXPECT_EQ(answer, "STORED");
  journal().forget_log(1);
  EXPECT_FALSE(b.is_journaled("k"));
  EXPECT_TRUE(b.is_journaled("j"));
}

TEST_F(MissedWriteLog, IsNotGivenAKeyAgainButIsCheckedForASeal) {
  join_log();
  const auto& answer = write("k");
  EXPECT_THAT(a.waiting(), ElementsAre("incr @log1 0"));
  EXPECT_EQ(answer, "");
  a.answers("incr @log1 0", "29");
  EXPECT_EQ(answer, "STORED");
  EXPECT_FALSE(journal().has_unshared_work());
}

TEST_F(MissedWriteLog, WhoseMarkerIsLostIsGivenNoMoreEntries) {
  join_log();
  a.state().marker.id.store(0);
  write("j");
  EXPECT_THAT(a.waiting(), ElementsAre("gats 0 @marker"));
  a.loses("gats 0 @marker", Status::timed_out);
  a.answers("version", "VERSION 1.6.18");
}

TEST_F(MissedWriteLog, ThatNoServerTakesLeavesTheKeyToThisProcess) {
  const auto& answer = write("k");
  a.loses("gats 0 @marker", Status::timed_out);
  a.answers("version", "VERSION 1.6.18");
  EXPECT_EQ(answer, "STORED");
  EXPECT_TRUE(journal().has_unshared_work());
  EXPECT_EQ(journal().take_due(TimePoint::max(), 10).at(0).key, "k");
}

TEST_F(MissedWriteLog, ThatFailsWithTheServerThatTookTheWriteMakesTheOutcomeUnknown) {
  const auto& answer = write("k");
  a.loses("gats 0 @marker", Status::timed_out);
  a.loses("version", Status::timed_out);
  EXPECT_EQ(answer, "SERVER_ERROR the server failed; the outcome is unknown");
  EXPECT_TRUE(b.is_journaled("k"));
}

/// `a` is the only owner, and `b` holds its logs.
class FailedWrite : public ScriptedRouter {
 protected:
  void SetUp() override {
    configure("replicas: 1, failover: error, shared_journal: true", {&a, &b});
    b.state().marker.id.store(1);
  }
};

TEST_F(FailedWrite, ThatMayLandLateIsLoggedAfterTheClientIsAnswered) {
  const auto& answer = send("set k 0 0 1|v");
  a.loses("set k 0 0 1|v", Status::timed_out);
  EXPECT_EQ(answer, "SERVER_ERROR no server is available for this key");
  b.answers("gats 0 @marker", "VALUE @marker 0 92 11|<1:a>|END");
  b.answers("incr @log1 0", "20");
  b.answers("append @log1:0 0 86400 9|[k]", "STORED");
  b.answers("incr @log1 9", "29");
  EXPECT_TRUE(a.is_journaled("k"));
  EXPECT_FALSE(a.state().journal.has_unshared_work());
  EXPECT_TRUE(router.idle());
}

TEST_F(FailedWrite, ThatWasNeverSentIsNotLogged) {
  const auto& answer = send("set k 0 0 1|v");
  a.loses("set k 0 0 1|v", Status::unsent);
  EXPECT_EQ(answer, "SERVER_ERROR no server is available for this key");
  EXPECT_THAT(b.waiting(), testing::IsEmpty());
}

}  // namespace
}  // namespace keyway::routing
