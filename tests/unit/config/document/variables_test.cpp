#include "tests/unit/config/helpers.hpp"

namespace keyway::config {
namespace {

using namespace std::chrono_literals;

class Variables : public testing::Test {
 protected:
  static void SetUpTestSuite() {
    ::setenv("GOLDEN_PORT", "700", 1);
    ::setenv("GOLDEN_EMPTY", "", 1);
    ::setenv("GOLDEN_ZONE", "east", 1);
    ::setenv("GOLDEN_SERVERS", "a, b:1\n[::1]  unix:/s", 1);
    ::setenv("GOLDEN_FOLDER", "secrets", 1);
    ::setenv("GOLDEN_YAML", "1\nallow_flush: false", 1);
    ::setenv("GOLDEN_NESTED", "${GOLDEN_PORT}", 1);
    ::setenv("GOLDEN_SECRET", "hunter2", 1);
    ::setenv("GOLDEN_KEY", "-----BEGIN PRIVATE KEY-----\nhunter2\n", 1);
    ::unsetenv("GOLDEN_UNSET");
  }
};

TEST_F(Variables, AreFilledIn) {
  EXPECT_EQ(clean(load_file(golden_path("variables.yaml"))), from_text(R"(
listen: 127.0.0.1:700
admin: 127.0.0.1:9151
threads: 3
zone: !!str east-${1}
pools:
  main:
    servers: [a:11211, b:1, "[::1]:11211", unix:/s]
    timeout: 700ms
    auth: {user: east, password_file: secrets/password.txt})"));
}

TEST_F(Variables, LeaveAloneWhatTheFirstReleaseTookAsWritten) {
  const Loaded loaded = load_file(golden_path("no_variables.yaml"));
  ASSERT_EQ(all_text(loaded.errors), "");
  const Config config = loaded.config.value_or(Config{});
  const std::string written = "${GOLDEN_ZONE}";
  EXPECT_EQ(config.listeners.at(0),
            (Listener{.address = local("/run/${GOLDEN_ZONE}.sock"), .pool = 0}));
  EXPECT_EQ(config.zone, written);
  EXPECT_EQ(config.routes, (std::vector<Route>{{written + ":", 0}, {"", 0}}));
  const Pool& pool = config.pools.at(0);
  EXPECT_EQ(pool.name, written);
  EXPECT_EQ(pool.servers,
            (std::vector<Server>{{tcp("a", 1), written, 1, "${GOLDEN_UNSET}"},
                                 {local("/${GOLDEN_ZONE:-a}, b"), "unix:/${GOLDEN_ZONE:-a}, b", 1,
                                  "$${GOLDEN_ZONE"}}));
  EXPECT_EQ(pool.placement.hash_tag, "${");
  EXPECT_EQ(pool.placement.master_key, written);
  EXPECT_EQ(pool.auth.value_or(PoolAuth{}).user, written);
}

TEST_F(Variables, LeaveAlonePathsOfFilesThatExistAndTwemproxysNames) {
  Scratch scratch;
  const std::string path = scratch.write("${GOLDEN_ZONE}", "literal\n");
  scratch.write("east", "expanded\n");
  const auto password = [](const std::string& file) {
    const Loaded loaded = load(in_pool("auth: {user: u, password_file: " + file + "}"));
    const Config config = loaded.config.value_or(Config{});
    return std::string(config.pools.at(0).auth.value_or(PoolAuth{}).password.reveal());
  };
  EXPECT_EQ(password("'" + path + "'"), "literal");
  EXPECT_EQ(password("!env '" + path + "'"), "expanded");

  const Loaded theirs = load(R"(a:
  listen: localhost:${GOLDEN_PORT}
  servers: ["a:1:1 ${GOLDEN_ZONE}", "/${GOLDEN_ZONE}:1 b", "${GOLDEN_ZONE}:1:1 c"])");
  const Config config = theirs.config.value_or(Config{});
  EXPECT_EQ(config.listeners.at(0).address.port, 700);
  EXPECT_EQ(config.pools.at(0).servers, (std::vector<Server>{{local("/${GOLDEN_ZONE}"), "b"},
                                                             {tcp("east", 1), "c"},
                                                             {tcp("a", 1), "${GOLDEN_ZONE}"}}));
}

TEST_F(Variables, ThatAreLeftAloneDrawAWarningUnlessTagged) {
  expect_warnings({
      {top("zone: ${GOLDEN_ZONE}"), 5, "'zone' is taken as written"},
      {server("unix:/${GOLDEN_ZONE}"), 5, "put !env before the value"},
  });
  EXPECT_EQ(from_text(top("zone: !!str ${GOLDEN_ZONE}")).zone, "${GOLDEN_ZONE}");
  EXPECT_EQ(from_text(server("!env unix:/${GOLDEN_ZONE}")).pools.at(0).servers.at(1).address,
            local("/east"));
  EXPECT_EQ(from_text(top("# ${GOLDEN_UNSET}")), from_text(top("")));
}

TEST_F(Variables, MistakesAreNamedOnTheirLine) {
  expect_errors({
      {top("threads: ${GOLDEN_UNSET}"), 5, "variable GOLDEN_UNSET is not set"},
      {server("${GOLDEN_UNSET}:${GOLDEN_UNSET_2}"), 5, "GOLDEN_UNSET and GOLDEN_UNSET_2 are not"},
      {top("zone: !env ${GOLDEN_UNSET}"), 5, "as in ${GOLDEN_UNSET:-value}"},
      {server("${GOLDEN_EMPTY}"), 5, "not '' (from '${GOLDEN_EMPTY}')"},
      {top("threads: ${GOLDEN_ZONE}"), 5, "not 'east' (from '${GOLDEN_ZONE}')"},
      // A value is never read as YAML, nor searched for further variables.
      {top("threads: ${GOLDEN_YAML}"), 5, "'threads' must be auto"},
      {top("threads: ${GOLDEN_NESTED}"), 5, "not '${GOLDEN_PORT}'"},
      {in_pool("auth: {user: u, password_file: '${GOLDEN_SECRET}'}"), 5,
       "'${GOLDEN_SECRET}' cannot"},
      {in_pool("tls: ${GOLDEN_KEY}"), 5, "not '${GOLDEN_KEY}'"},
      {top("threads: ${GOLDEN_PORT"), 5, "write a variable as"},
      {top("threads: ${GOLDEN_PORT-1}"), 5, "write a variable as"},
      {top("threads: ${}"), 5, "write a variable as"},
      {top("threads: ${GOLDEN_UNSET:-${GOLDEN_PORT}}"), 5, "write a variable as"},
      {top("listen: [${GOLDEN_PORT}]"), 5, "put a variable in quotes"},
      {top("log: {level: ${GOLDEN_ZONE}}"), 5, "put a variable in quotes"},
  });
}

TEST_F(Variables, StayVariablesWhenAFileIsConverted) {
  const Converted converted = convert_to_yaml({golden_path("variables.yaml")});
  EXPECT_NE(converted.yaml.find("${GOLDEN_SERVERS}"), std::string::npos);
  EXPECT_EQ(from_text(converted.yaml), clean(converted.loaded));
}

}  // namespace
}  // namespace keyway::config
