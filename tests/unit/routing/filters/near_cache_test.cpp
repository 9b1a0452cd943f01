#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

class NearCached : public ScriptedRouter {
 protected:
  void use(const std::string& near_cache) { configure("near_cache: " + near_cache, {&a}); }

  void fill(const std::string& key, const std::string& ttl = "-1") {
    const auto& answer = send("get " + key);
    a.answers("mg " + key + " f v t c", "VA 1 f7 t" + ttl + " c11|v");
    EXPECT_EQ(answer, "VALUE " + key + " 7 1|v|END");
  }

  bool is_cached(const std::string& key) {
    const auto& answer = send("get " + key);
    const bool is_answered = !answer.empty();
    for (const std::string& get : a.waiting()) a.loses(get, Status::unsent);
    return is_answered;
  }
};

TEST_F(NearCached, AnItemIsServedForTheTtlCountedFromItsRequest) {
  use("{ttl: 2s, prefixes: [k]}");
  send("get k");
  advance(400ms);
  a.answers("mg k f v t c", "VA 1 f7 t90 c11|v");
  advance(1599ms);
  EXPECT_EQ(send("mg k v f t s c"), "VA 1 f7 t89 s1 c" + token(a, 11) + "|v");
  EXPECT_EQ(counters.near_cache_hits.value(), 1);
  advance(1ms);
  EXPECT_FALSE(is_cached("k"));
}

TEST_F(NearCached, AnItemIsNotServedInTheLastSecondOfItsLifetime) {
  use("{ttl: 1m, prefixes: [k]}");
  fill("k", "3");
  advance(1999ms);
  EXPECT_TRUE(is_cached("k"));
  advance(1ms);
  EXPECT_FALSE(is_cached("k"));
}

TEST_F(NearCached, OtherKeysAreAdmittedOnlyOnceTheyAreHot) {
  use("{ttl: 1s}");
  for (int read = 0; read < 32; ++read) {
    send("get k");
    a.answers("get k", "VALUE k 7 1|v|END");
  }
  fill("k");
  EXPECT_TRUE(is_cached("k"));
}

TEST_F(NearCached, EvenAWriteThatFailsDropsTheItem) {
  use("{ttl: 1s, prefixes: [k]}");
  fill("k");
  send("incr k 1");
  a.loses("incr k 1", Status::closed);
  EXPECT_FALSE(is_cached("k"));
}

TEST_F(NearCached, AValueThatAWriteHasOvertakenIsNotKept) {
  use("{ttl: 1s, prefixes: [k]}");
  send("get k");
  send("delete k");
  a.answers("delete k", "DELETED");
  a.answers("mg k f v t c", "VA 1 f7 t-1 c11|v");
  EXPECT_FALSE(is_cached("k"));
}

TEST_F(NearCached, NoItemOutlastsADelayedFlush) {
  use("{ttl: 1m, prefixes: [k]}");
  send("flush_all 10");
  a.answers("stats", "END");
  a.answers("stats settings", "END");
  a.answers("flush_all 10", "OK");
  fill("k");
  advance(7s);
  EXPECT_TRUE(is_cached("k"));
  advance(1s);
  EXPECT_FALSE(is_cached("k"));
}

TEST_F(NearCached, TheOldestItemsMakeRoomAndExpiredOnesAreFreed) {
  use("{ttl: 1s, size: 1KiB, prefixes: [k]}");
  for (int number = 0; number < 9; ++number) fill("k" + std::to_string(number));
  EXPECT_LE(counters.near_cache_bytes.value(), 1024);
  EXPECT_TRUE(is_cached("k8"));
  EXPECT_FALSE(is_cached("k0"));
  advance(2s);
  EXPECT_EQ(counters.near_cache_bytes.value(), 0);
}

TEST_F(NearCached, AnItemWithMarksIsLeftToTheServer) {
  use("{ttl: 1s, prefixes: [k]}");
  const auto& answer = send("mg k v");
  a.answers("mg k f v t c", "VA 1 f0 t-1 c11 W X|v");
  EXPECT_EQ(answer, "VA 1 X W|v");
  // A further meta get could change the item's CAS value.
  send("gets k");
  a.answers("gets k", "VALUE k 0 1 11|v|END");
}

}  // namespace
}  // namespace keyway::routing
