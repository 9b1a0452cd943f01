#include "tests/unit/config/helpers.hpp"

namespace keyway::config {
namespace {

using namespace std::chrono_literals;

/// Puts `line` on line 5.
std::string with_two_copies(const std::string& line) {
  return "pools:\n  main:\n    servers: [a:1, b:1]\n    replicas: 2\n    " + line + "\n";
}

std::string with_prefixes(const std::string& prefixes) {
  return in_pool("near_cache: {ttl: 1s, prefixes: " + prefixes + "}");
}

std::string numbered_prefixes(int count) {
  std::string list = "[p0";
  for (int at = 1; at < count; ++at) list += ", p" + std::to_string(at);
  return list + "]";
}

TEST(Hedge, TakesAutoASwitchOrATime) {
  const auto hedge = [](const std::string& value) {
    return from_text(with_two_copies("hedge: " + value)).pools.at(0).hedge;
  };
  for (const char* on : {"auto", "Auto", "true", "on", "YES"}) {
    EXPECT_EQ(hedge(on), (Hedge{true, std::nullopt})) << on;
  }
  for (const char* off : {"off", "\"off\"", "False", "no"}) {
    EXPECT_EQ(hedge(off), (Hedge{false, std::nullopt})) << off;
  }
  EXPECT_EQ(hedge("1ms"), (Hedge{true, 1ms}));
  EXPECT_EQ(hedge("0.499 S"), (Hedge{true, 499ms}));
}

TEST(NearCache, TakesOnePrefixOrMany) {
  const auto prefixes = [](const std::string& value) {
    return from_text(with_prefixes(value)).pools.at(0).near_cache.value_or(NearCache{}).prefixes;
  };
  EXPECT_EQ(prefixes("'a:'"), std::vector<std::string>{"a:"});
  EXPECT_EQ(prefixes("[!env '${KEYWAY_TEST_UNSET:-b}:']"), std::vector<std::string>{"b:"});
  EXPECT_EQ(prefixes(numbered_prefixes(256)).size(), 256U);
}

TEST(SlowAndLarge, MistakesSayWhatToType) {
  constexpr std::string_view kHedges = "'hedge' must be auto, off, or a time with a unit";
  constexpr std::string_view kPrefix = "must be the start of a key in quotes, such as \"config:\"";
  expect_errors({
      {in_pool("hedge: 10"), 5, kHedges},
      {in_pool("hedge: 0"), 5, kHedges},
      {in_pool("hedge: 61m"), 5, "from 1ms to 1h, not '61m'"},
      {in_pool("hedge: {after: 5ms}"), 5, kHedges},
      {in_pool("write_wait: frist"), 5, "did you mean 'first'?"},
      {in_pool("write_wait: quorum"), 5, "expected all or first"},
      {in_pool("near_cache: true"), 5, "must be a mapping such as {ttl: 1s}, or left out"},
      {in_pool("near_cache: {size: 1MiB}"), 5, "'near_cache' needs 'ttl', as in 'ttl: 1s'"},
      {in_pool("near_cache: {ttl: 0}"), 5, "from 1ms to 1h, not '0'"},
      {in_pool("near_cache: {ttl: 1s, size: 1000}"), 5, "from 1KiB to 64GiB, not '1000'"},
      {in_pool("near_cache: {ttl: 1s, prefixs: a}"), 5, "did you mean 'prefixes'?"},
      {with_prefixes("[]"), 5, "a list of 1 to 256 key prefixes, or left out"},
      {with_prefixes("['']"), 5, kPrefix},
      {with_prefixes("[user: ]"), 5, kPrefix},
      {with_prefixes(std::string(251, 'k')), 5, kPrefix},
      {with_prefixes(numbered_prefixes(257)), 5, "has 257 items, and may have 256"},
      {in_pool("chunk_size: 512"), 5, "from 1KiB to 1GiB, not '512'"},
      {in_pool("chunk_size: 2GiB"), 5, "from 1KiB to 1GiB, not '2GiB'"},
  });
}

TEST(SlowAndLarge, SettingsThatCannotWorkDrawAWarning) {
  const std::string sasl =
      "\n    auth: {protocol: sasl, user: u, password_file: secrets/password.txt}";
  expect_warnings({
      {in_pool("hedge: 5ms"), 5, "'hedge' has no effect with one copy"},
      {with_two_copies("hedge: 0.5s"), 5, "(500ms) has no effect, as it is not below 'timeout'"},
      {with_two_copies("hedge: 20ms\n    timeout: 10ms"), 5, "not below 'timeout' (10ms)"},
      {in_pool("write_wait: first"), 5, "'write_wait: first' has no effect with one copy"},
      {in_pool("near_cache: {ttl: 1s}" + sasl), 5, "SASL servers cannot tell a lifetime"},
      {with_prefixes("['${A}']"), 5, "is taken as written"},
      {in_pool("chunk_size: 1MiB"), 5, "use at most 1023KiB"},
      {in_pool("chunk_size: 16MiB"), 5, "not below 'limits.max_value' (16MiB)"},
      {in_pool("chunk_size: 4KiB\nlimits: {max_value: 4KiB}"), 5, "has no effect"},
  });
  for (const std::string& line :
       {std::string("hedge: auto"), std::string("hedge: off"), std::string("write_wait: all"),
        std::string("chunk_size: 1023KiB"),
        "near_cache: {ttl: 1s}\n    consistency: versioned" + sasl}) {
    EXPECT_EQ(from_text(in_pool(line)).pools.size(), 1U) << line;
  }
}

}  // namespace
}  // namespace keyway::config
