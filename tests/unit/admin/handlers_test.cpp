#include "proxy/admin/handlers.hpp"

#include <boost/json/parse.hpp>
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

TEST_F(Handlers, ANameCannotEndItsLabel) {
  server().settings.name = R"(a"} 1\)";
  EXPECT_TRUE(metrics_have(R"(keyway_server_state{pool="main",server="a\"} 1\\",state="down"} 1)"));
}

}  // namespace
}  // namespace keyway::admin
