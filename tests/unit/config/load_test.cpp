#include "tests/unit/config/helpers.hpp"

namespace keyway::config {
namespace {

using namespace std::chrono_literals;
using hashing::Distribution;
using hashing::Hash;

TEST(GoldenConfig, AMinimalFileGetsTheDocumentedDefaults) {
  const Config config = clean(load_file(golden_path("minimal.yaml")));
  EXPECT_EQ(config.listeners,
            (std::vector<Listener>{{tcp("127.0.0.1", 11211), std::nullopt, 1400}}));
  EXPECT_EQ(config.admin, std::nullopt);
  EXPECT_EQ(config.threads, std::nullopt);
  EXPECT_TRUE(config.allow_flush);
  EXPECT_EQ(config.limits, (Limits{16 * kMiB, 256 * kMiB, 65536, 32 * kMiB, 10000, 1024, 65536}));
  EXPECT_EQ(config.zone, "");
  EXPECT_EQ(config.log, (Log{LogFormat::text, LogLevel::info, 100ms}));
  EXPECT_TRUE(config.hot_keys);
  EXPECT_TRUE(config.pacing);
  EXPECT_FALSE(config.reuse_port);
  EXPECT_EQ(config.drain_timeout, 10s);
  EXPECT_EQ(config.routes, (std::vector<Route>{{"", 0}}));
  const Pool main{.name = "main",
                  .servers = {{tcp("127.0.0.1", 11212), "127.0.0.1:11212", 1, ""}},
                  .placement = {Distribution::ring, Hash::xxh3, 1024, "", "", 1},
                  .consistency = Consistency::plain,
                  .on_miss = OnMiss::next,
                  .failover = Failover::next,
                  .keep_warm = true,
                  .sweep = true,
                  .shared_journal = true,
                  .refill = true,
                  .hedge = {true, std::nullopt},
                  .write_wait = WriteWait::all,
                  .near_cache = std::nullopt,
                  .chunk_size = 0,
                  .stand_in_ttl = 5min,
                  .tombstone_ttl = 1h,
                  .timeout = 500ms,
                  .connections = {1, 4, 60s},
                  .health = {500ms, 2, 2, 1500ms},
                  .warmup = 10min,
                  .resolve_interval = 10s};
  EXPECT_EQ(config.pools, std::vector{main});
}

TEST(GoldenConfig, EveryKeyReachesItsField) {
  const Config config = clean(load_file(golden_path("every_key.yaml")));
  const std::string ca = golden_text("secrets/ca.pem");
  const std::string certificate = golden_text("secrets/certificate.pem");
  const Secret key(golden_text("secrets/key.pem"));
  EXPECT_EQ(config.listeners,
            (std::vector<Listener>{
                {tcp("127.0.0.1", 11311)},
                {tcp("::1", 11311)},
                {.address = local("/run/keyway/sessions.sock"), .pool = 1, .mode = 0660},
                {.address = {Address::Kind::udp, "127.0.0.1", 11311}, .max_reply = 8192},
                {.address = tcp("0.0.0.0", 11312),
                 .tls = ListenerTls{certificate, key, ca},
                 .users = {{"app", Secret("first")}, {"batch", Secret("with:colon and space")}}}}));
  EXPECT_EQ(config.admin, tcp("127.0.0.1", 9150));
  EXPECT_EQ(config.threads, 3U);
  EXPECT_FALSE(config.allow_flush);
  EXPECT_EQ(config.limits, (Limits{2 * kMiB, 1536 * kMiB, 5000, 64000, 250, 16, 900}));
  EXPECT_EQ(config.zone, "east");
  EXPECT_EQ(config.log, (Log{LogFormat::json, LogLevel::warning, 0ms}));
  EXPECT_FALSE(config.hot_keys);
  EXPECT_FALSE(config.pacing);
  EXPECT_TRUE(config.reuse_port);
  EXPECT_EQ(config.drain_timeout, 30s);
  EXPECT_EQ(config.routes, (std::vector<Route>{{"s:admin:", 0}, {"s:", 1}, {"", 0}}));
  const Pool main{
      .name = "main",
      .servers = {{tcp("cache-a.internal", 11211), "cache-a.internal:11211", 1, "east"},
                  {tcp("2001:db8::2", 11212), "café", 2, "west"}},
      .placement = {Distribution::ring, Hash::murmur, 200, "{}", ":", 2},
      .consistency = Consistency::versioned,
      .on_miss = OnMiss::stop,
      .failover = Failover::error,
      .stand_in_ttl = 90s,
      .tombstone_ttl = 48h,
      .timeout = 250ms,
      .connections = {2, 8, 5min},
      .health = {1s, 3, 4, 0s},
      .warmup = 0s,
      .resolve_interval = 3s,
      .tls = PoolTls{ca, certificate, key, "cache.internal", true},
      .auth = PoolAuth{AuthProtocol::sasl, "keyway", Secret("for-servers")},
      .transition = Layout{{{tcp("old.internal", 11211), "dns:old.internal:11211", 1, "", true}},
                           {Distribution::ketama_spy, Hash::md5, 200, "[]", "/", 3}}};
  const Pool sessions{.name = "sessions",
                      .servers = {{local("/run/memcached.sock"), "unix:/run/memcached.sock"},
                                  {tcp("10.0.0.9", 11211), "10.0.0.9:11211"}},
                      .placement = {Distribution::modulo},
                      .failover = Failover::miss};
  EXPECT_EQ(config.pools, (std::vector{main, sessions}));
}

TEST(GoldenConfig, KeepWarmAndSweepCanBeSwitchedOff) {
  const Pool pool = clean(load_file(golden_path("upkeep_off.yaml"))).pools.at(0);
  EXPECT_FALSE(pool.keep_warm);
  EXPECT_FALSE(pool.sweep);
}

TEST(GoldenConfig, TheSharedJournalAndRefillsCanBeSwitchedOff) {
  const Pool pool = clean(load_file(golden_path("fleet_off.yaml"))).pools.at(0);
  EXPECT_FALSE(pool.shared_journal);
  EXPECT_FALSE(pool.refill);
  EXPECT_FALSE(pool.refills());
}

TEST(GoldenConfig, TheKeysForSlowServersAndLargeValuesReachTheirFields) {
  const Config config = clean(load_file(golden_path("slow_and_large.yaml")));
  const Pool& main = config.pools.at(0);
  EXPECT_EQ(main.hedge, (Hedge{true, 15ms}));
  EXPECT_EQ(main.write_wait, WriteWait::first);
  EXPECT_EQ(main.near_cache, (NearCache{1500ms, 8 * kMiB, {"config:", "café/"}}));
  EXPECT_EQ(main.chunk_size, kMiB / 2);
  const Pool& other = config.pools.at(1);
  EXPECT_EQ(other.hedge, (Hedge{false, std::nullopt}));
  EXPECT_EQ(other.write_wait, WriteWait::all);
  EXPECT_EQ(other.near_cache, (NearCache{100ms, 32 * kMiB, {}}));
  EXPECT_EQ(other.chunk_size, 0U);
}

TEST(Refills, AreOnByDefaultOnlyWithSeveralCopies) {
  EXPECT_FALSE(from_text("pools: {a: {servers: [a:1, b:1]}}").pools.at(0).refills());
  EXPECT_TRUE(from_text("pools: {a: {servers: [a:1, b:1], replicas: 2}}").pools.at(0).refills());
}

TEST(GoldenConfig, UnnamedKetamaServersGetTwemproxysNames) {
  EXPECT_EQ(
      clean(load_file(golden_path("ketama.yaml"))).pools.at(0).members(),
      (std::vector<hashing::Member>{
          {"10.0.0.1"}, {"Cache-B:11212"}, {"::1:11213"}, {"/run/memcached.sock:"}, {"five", 3}}));
}

std::string with_line_ends(std::string_view text, std::string_view line_end) {
  std::string result;
  for (const char& byte : text) result += byte == '\n' ? line_end : std::string_view(&byte, 1);
  return result;
}

/// UTF-16 or UTF-32 from UTF-8 that stays below U+0100.
std::string widened(std::string_view text, std::size_t width, bool big_endian) {
  std::string result;
  for (std::size_t at = 0; at < text.size(); ++at) {
    std::string unit(width, '\0');
    const char low_byte = text[at] == '\xc3' ? static_cast<char>(text[++at] | 0x40) : text[at];
    (big_endian ? unit.back() : unit.front()) = low_byte;
    result += unit;
  }
  return result;
}

TEST(Encoding, MakesNoDifference) {
  const std::string text = golden_text("every_key.yaml");
  const std::string crlf = with_line_ends(text, "\r\n");
  const std::vector<std::string> forms{crlf,
                                       with_line_ends(text, "\r"),
                                       "\xef\xbb\xbf" + crlf,
                                       "\xff\xfe" + widened(crlf, 2, false),
                                       "\xfe\xff" + widened(crlf, 2, true),
                                       widened(text, 2, false),
                                       widened(text, 2, true),
                                       std::string("\xff\xfe\0\0", 4) + widened(text, 4, false),
                                       widened(text, 4, true),
                                       "# caf\xe9, in Latin-1\n" + text,
                                       "---\n" + text + "...\n---\n",
                                       text.substr(0, text.size() - 1)};
  for (std::size_t at = 0; at < forms.size(); ++at) {
    EXPECT_EQ(from_text(forms[at]), from_text(text)) << "form " << at;
  }
}

TEST(Encoding, KeepsLineNumbers) {
  const std::string text = "pools:\r\n  a:\r\n    servers: [a:1]\r\n    hash: sha\r\n";
  EXPECT_EQ(load_text("\xff\xfe" + widened(text, 2, false), "f").errors.at(0).line, 4);
}

TEST(Yaml, AnchorsAndMergesShareSettings) {
  const Config config = from_text(R"(
pools:
  a: &shared {servers: [a:1, b:1], replicas: 2, timeout: 1s}
  b: {timeout: 2s, <<: *shared}
routes: [{prefix: 'it''s', pool: b}, {pool: a}])");
  EXPECT_EQ(config.pools.at(1).servers, config.pools.at(0).servers);
  EXPECT_EQ(config.pools.at(1).placement.replicas, 2U);
  EXPECT_EQ(config.pools.at(1).timeout, 2s);
  EXPECT_EQ(config.routes.at(0).prefix, "it's");
}

TEST(Routes, AreNotNeededWhenEveryListenerHasAPool) {
  const Config config = from_text(R"(
listen: [{address: "localhost:1", pool: b}, {address: "localhost:2", pool: a}]
pools: {a: {servers: a:1}, b: {servers: b:1}})");
  EXPECT_EQ(config.listeners.at(0).pool, 1U);
  EXPECT_EQ(config.listeners.at(1).pool, 0U);
  EXPECT_TRUE(config.routes.empty());
}

TEST(Units, TakeDecimalsSpacesAndAnyCase) {
  const Config config = from_text(R"(
limits: {max_value: 4096, memory: 1 gib, journal: 0.5MB}
allow_flush: No
pools: {a: {servers: a:1, timeout: 1.5 S}})");
  EXPECT_EQ(config.limits, (Limits{.max_value = 4096, .memory = 1024 * kMiB, .journal = 500'000}));
  EXPECT_FALSE(config.allow_flush);
  EXPECT_EQ(config.pools.at(0).timeout, 1500ms);
}

TEST(File, ThatCannotBeReadSaysWhy) {
  EXPECT_EQ(load_file("no\nsuch.yaml").errors.at(0).text(),
            "no\\nsuch.yaml: cannot read the file: No such file or directory");
  EXPECT_EQ(load_file(golden_path("")).errors.at(0).message,
            "cannot read the file: Is a directory");
  EXPECT_EQ(load_text(std::string(5 * kMiB, '#'), "f").errors.at(0).message,
            "a config file can be at most 4MiB");
}

TEST(File, CutShortAnywhereGivesAConfigOrErrorsWithLines) {
  for (const std::string& text : {golden_text("every_key.yaml"), golden_text("nutcracker.yml")}) {
    for (std::size_t length = 0; length < text.size(); ++length) {
      const Loaded loaded = load(text.substr(0, length));
      ASSERT_EQ(loaded.config.has_value(), loaded.errors.empty()) << length;
      for (const Problem& problem : loaded.errors) ASSERT_GT(problem.line, 0) << problem.text();
    }
  }
}

}  // namespace
}  // namespace keyway::config
