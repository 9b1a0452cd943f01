#include "proxy/admin/handlers.hpp"

#include <tuple>

#include <boost/json/parse.hpp>
#include <boost/json/serialize.hpp>
#include <fmt/core.h>
#include <gtest/gtest.h>

namespace keyway::admin {
namespace {

using namespace std::chrono_literals;
using namespace std::string_literals;

class Handlers : public testing::Test {
 protected:
  Handlers() {
    snapshot.pools.push_back(
        {.settings = {.name = "main"}, .servers = {{.settings = {.name = "a"}}}});
  }

  ServerStatus& server() { return snapshot.pools[0].servers[0]; }

  Response get(std::string_view target) {
    const auto where = [this](std::string_view key, std::optional<std::string_view> /*pool*/) {
      asked_key = key;
      return std::vector<Location>{{"main", {{"a", State::up}, {"b", State::down}}}};
    };
    return respond({[this] { return snapshot; }, [this] { return snapshot.ready; }, where}, target);
  }

  /// The parser refuses text that is not UTF-8.
  boost::json::value status_at(std::string_view pointer) {
    return boost::json::parse(get("/status").body).at_pointer(pointer);
  }

  bool metrics_have(const std::string& text) {
    return get("/metrics").body.find(text) != std::string::npos;
  }

  Snapshot snapshot;
  std::string asked_key;
};

TEST_F(Handlers, AnswersEachTarget) {
  const std::vector<std::pair<std::string, unsigned>> cases{
      {"/", 200},
      {"/?key=a", 200},
      {"/main.js", 200},
      {"/healthz?verbose", 200},
      {"/readyz", 503},
      {"", 404},
      {"/../style.css", 404},
      {"/where", 400},
      {"/where?", 400},
      {"/where?key=", 400},
      {"/where?key=%", 400},
      {"/where?key=%4", 400},
      {"/where?key=%4g", 400},
      {"/where?key=%-1", 400},
      {"/where?key=" + std::string(250, 'k'), 200},
      {"/where?key=" + std::string(251, 'k'), 400},
  };
  for (const auto& [target, status] : cases) EXPECT_EQ(get(target).status, status) << target;
}

TEST_F(Handlers, WhereTakesAnyBytes) {
  EXPECT_EQ(get("/where?monkey=1&key=a+b%2B%00%fF%25").body,
            R"({"key":"a b+\\x00\\xff%","pools":[{"pool":"main","owners":)"
            R"([{"name":"a","state":"up"},{"name":"b","state":"down"}]}]})"
            "\n");
  EXPECT_EQ(asked_key, "a b+\0\xff%"s);
}

TEST_F(Handlers, StatusSpellsOutBytesThatAreNotText) {
  const std::string bytes = "é\"\n\xc3(\xed\xa0\x80";
  snapshot.keys = {.hottest = {{bytes, 1}}, .largest = {{bytes, 1}}};
  snapshot.config.errors = {bytes};
  server().reason = bytes;
  for (const char* pointer : {"/keys/hottest/0/key", "/keys/largest/0/key", "/config/errors/0",
                              "/pools/0/servers/0/reason"}) {
    EXPECT_EQ(status_at(pointer), R"(é"\n\xc3(\xed\xa0\x80)") << pointer;
  }
}

TEST_F(Handlers, KeysAppearOnlyInStatusAndOnlyWhenSampled) {
  EXPECT_FALSE(status_at("").as_object().contains("keys"));
  snapshot.keys = {.hottest = {{"secret", 1}}, .largest = {{"secret", 1}}};
  EXPECT_EQ(status_at("/keys/hottest/0/key"), "secret");
  EXPECT_FALSE(metrics_have("secret"));
}

TEST_F(Handlers, LatencyIsSummedOverThreads) {
  EXPECT_TRUE(status_at("/pools/0/servers/0/latency/p50_us").is_null());
  metrics::ServerCounters quick;
  metrics::ServerCounters slow;
  for (int request = 0; request < 3; ++request) quick.latency.record(100us);
  slow.latency.record(5s);
  server().traffic.add(quick);
  server().traffic.add(slow);

  EXPECT_EQ(status_at("/pools/0/servers/0/latency/p50_us"), 64 + 64 * 2 / 3);
  EXPECT_EQ(status_at("/pools/0/servers/0/latency/p99_us"), 1'048'576);
  const std::string bucket = R"(keyway_server_latency_seconds_bucket{pool="main",server="a",le=)";
  EXPECT_TRUE(metrics_have(bucket + "\"6.4e-05\"} 0\n"));
  EXPECT_TRUE(metrics_have(bucket + "\"0.000128\"} 3\n"));
  EXPECT_TRUE(metrics_have(bucket + "\"+Inf\"} 4\n"));
}

TEST_F(Handlers, ClientLatencyIsSummedOverThreads) {
  EXPECT_TRUE(status_at("/traffic/latency/p50_us").is_null());
  metrics::ThreadCounters quick;
  metrics::ThreadCounters slow;
  quick.client_latency.record(100us, 3);
  slow.client_latency.record(5s);
  snapshot.traffic.add(quick);
  snapshot.traffic.add(slow);

  EXPECT_EQ(status_at("/traffic/latency/p50_us"), 64 + 64 * 2 / 3);
  EXPECT_EQ(status_at("/traffic/latency/p99_us"), 1'048'576);
  EXPECT_EQ(status_at("/traffic/latency/sum_us"), 5'000'300);
  EXPECT_TRUE(metrics_have("keyway_request_duration_seconds_bucket{le=\"0.000128\"} 3\n"));
  EXPECT_TRUE(metrics_have("keyway_request_duration_seconds_count 4\n"));
  EXPECT_TRUE(metrics_have("keyway_request_duration_seconds_sum 5.0003"));
}

TEST_F(Handlers, BytesHedgesAndNearCachesAreSummedOverThreads) {
  metrics::ThreadCounters thread;
  thread.client_bytes_in.add(1);
  thread.client_bytes_out.add(2);
  thread.hedges_sent.add(4);
  thread.hedges_won.add(3);
  thread.near_cache_hits.add(5);
  thread.near_cache_bytes.add(6);
  snapshot.traffic.add(thread);
  snapshot.traffic.add(thread);

  const std::vector<std::tuple<std::string, std::string, int>> cases{
      {"received_bytes", "client_received_bytes_total counter", 2},
      {"sent_bytes", "client_sent_bytes_total counter", 4},
      {"hedges_sent", "hedges_sent_total counter", 8},
      {"hedges_won", "hedges_won_total counter", 6},
      {"near_cache_hits", "near_cache_hits_total counter", 10},
      {"near_cache_bytes", "near_cache_bytes gauge", 12},
  };
  for (const auto& [field, family, total] : cases) {
    EXPECT_EQ(status_at("/traffic/" + field), total) << field;
    const std::string name = family.substr(0, family.find(' '));
    EXPECT_TRUE(metrics_have(fmt::format("{}\nkeyway_{} {}\n", family, name, total))) << name;
  }
}

TEST_F(Handlers, ASlowServerStaysUpAndSaysWhy) {
  const std::string metric = R"(keyway_server_slow{pool="main",server="a"} )";
  server().state = State::up;
  EXPECT_EQ(status_at("/pools/0/servers/0/slow"), false);
  EXPECT_TRUE(status_at("/pools/0/servers/0/slow_reason").is_null());
  EXPECT_TRUE(metrics_have(metric + "0\n"));

  server().slow_reason = "answers in 101 ms, and its peers in 0.2 ms";
  EXPECT_EQ(status_at("/pools/0/servers/0/state"), "up");
  EXPECT_EQ(status_at("/pools/0/servers/0/slow"), true);
  EXPECT_EQ(status_at("/pools/0/servers/0/slow_reason"), server().slow_reason.c_str());
  EXPECT_TRUE(metrics_have(metric + "1\n"));
}

TEST_F(Handlers, StatusGivesTheSettingsForSlowServersAndLargeValues) {
  const auto shown = [this] {
    boost::json::array values;
    for (const char* key : {"hedge", "hedge_ms", "write_wait", "near_cache", "chunk_size"}) {
      values.push_back(status_at("/pools/0/settings/"s + key));
    }
    return serialize(values);
  };
  EXPECT_EQ(shown(), R"(["auto",null,"all",null,null])");

  config::Pool& pool = snapshot.pools[0].settings;
  pool.hedge.enabled = false;
  EXPECT_EQ(shown(), R"(["off",null,"all",null,null])");

  pool.hedge = {.after = 15ms};
  pool.write_wait = config::WriteWait::first;
  pool.near_cache = config::NearCache{2s, 4096, {"config:"}};
  pool.chunk_size = 1024;
  EXPECT_EQ(shown(),
            R"(["fixed",15,"first",{"ttl_ms":2000,"size":4096,"prefixes":["config:"]},1024])");
}

TEST_F(Handlers, ANameCannotEndItsLabel) {
  server().settings.name = R"(a"} 1\)";
  EXPECT_TRUE(metrics_have(R"(keyway_server_state{pool="main",server="a\"} 1\\",state="down"} 1)"));
}

}  // namespace
}  // namespace keyway::admin
