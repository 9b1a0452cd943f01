#include "config/schema/address.hpp"
#include "tests/unit/config/helpers.hpp"

namespace keyway::config {
namespace {

Loaded with_flags(const std::string& text, const Flags& flags) {
  return Source{"-", flags, FileContents{text}}.load();
}

Flags listening_on(const std::string& addresses) {
  Flags flags;
  flags.listen.values = {addresses};
  return flags;
}

TEST(Flags, SayTheSameAsAFile) {
  Flags flags;
  flags.servers.values = {"127.0.0.1:11212"};
  EXPECT_EQ(clean(Source{.flags = flags}.load()), from_text(golden_text("minimal.yaml")));

  flags.servers.values = {"a:1, [::1]:2,unix:/s", "b c:3"};
  flags.replicas.values = {"3", "2"};
  flags.consistency.values = {"versioned"};
  flags.listen.values = {"127.0.0.2:7", "unix:/k"};
  flags.admin.values = {"localhost:8"};
  flags.threads.values = {"4"};
  flags.log_level.values = {"debug"};
  EXPECT_EQ(clean(Source{.flags = flags}.load()), from_text(R"(
listen: [127.0.0.2:7, unix:/k]
admin: localhost:8
threads: 4
log: {level: debug}
pools:
  main:
    servers: [a:1, "[::1]:2", unix:/s, b:11211, c:3]
    replicas: 2
    consistency: versioned)"));
}

TEST(Flags, AMistakeNamesItsFlagOrItsVariable) {
  Flags flags;
  flags.servers.values = {"a!,b:1"};
  flags.replicas = {"KEYWAY_REPLICAS", {"3"}};
  flags.listen.values = {":7"};
  flags.admin.values = {""};
  flags.threads.values = {"0"};
  const Loaded loaded = Source{.flags = flags}.load();
  std::vector<std::string> sources;
  sources.reserve(loaded.errors.size());
  for (const Problem& problem : loaded.errors) sources.push_back(problem.source);
  EXPECT_EQ(sources, (std::vector<std::string>{"--listen", "--admin", "--threads", "--servers",
                                               "KEYWAY_REPLICAS"}));
}

TEST(Flags, OverrideAFileAndLeaveTheRestOfIt) {
  Flags flags = listening_on("7");
  flags.admin.values = {"8"};
  flags.threads.values = {"2"};
  flags.log_level.values = {"debug"};
  const std::string file = "listen: [c:1, c:2]\nadmin: c:3\nthreads: 9\n";
  EXPECT_EQ(clean(with_flags(top(file + "log: {level: error, format: json}"), flags)),
            from_text(top("listen: 127.0.0.1:7\nadmin: 127.0.0.1:8\nthreads: 2\n"
                          "log: {level: debug, format: json}")));
}

TEST(Flags, NeverDropAListenersLogin) {
  const std::string auth = "auth: {file: " + golden_path("secrets/users.txt") + "}";
  const std::string guarded = "{address: unix:/a, mode: 600, " + auth + "}";
  EXPECT_EQ(clean(with_flags(top("listen: " + guarded), listening_on("0.0.0.0 unix:/b"))),
            from_text(top("listen: [{address: 0.0.0.0:11211, " + auth +
                          "}, {address: unix:/b, mode: 600, " + auth + "}]")));

  expect_only(with_flags(top("listen: " + guarded), listening_on("udp://0.0.0.0")).errors,
              {"", 5, "UDP has none"});
  expect_only(with_flags(top("listen: [c:1, " + guarded + "]"), listening_on("7")).errors,
              {"", 0, "would drop their 'tls', 'auth', 'mode' or 'pool'"});
  const std::string sockets = "listen: [unix:/a, {address: unix:/b, mode: 600}]";
  expect_only(with_flags(top(sockets), listening_on("/c")).errors, {"", 0, "would drop"});
}

TEST(Flags, MoveATwemproxyPoolsListener) {
  const std::string file = "a: {listen: localhost:1, timeout: 1, servers: [a:1:1]}";
  EXPECT_EQ(clean(with_flags(file, listening_on("7"))).listeners,
            (std::vector<Listener>{{tcp("127.0.0.1", 7), 0}}));
}

TEST(Flags, APoolsVariableThatAFileIgnoresDrawsAWarning) {
  Flags flags;
  flags.replicas = {"KEYWAY_REPLICAS", {"2"}};
  expect_only(with_flags(top(""), flags).warnings, {"", 0, "write ${KEYWAY_REPLICAS} in that"});
  EXPECT_EQ(all_text(with_flags(in_pool("replicas: ${KEYWAY_REPLICAS:-1}"), flags).warnings), "");
}

TEST(Addresses, MayLeaveOutWhatIsUsual) {
  const auto server_text = [](const char* text) {
    return parse_address(text, kServerDefaults).address.text();
  };
  EXPECT_EQ(server_text("localhost"), "localhost:11211");
  EXPECT_EQ(server_text("[::1]"), "[::1]:11211");
  EXPECT_EQ(server_text("tcp://a:1"), "a:1");
  EXPECT_EQ(server_text("memcached://a"), "a:11211");
  EXPECT_EQ(server_text("/run/m.sock"), "unix:/run/m.sock");
  EXPECT_EQ(from_text(server("dns:b")), from_text(server("dns:b:11211")));
  EXPECT_EQ(from_text(server("b")), from_text(server("b:11211")));

  EXPECT_EQ(parse_admin_address("a").address, tcp("a", 9150));
  EXPECT_EQ(parse_admin_address("8").address, tcp("127.0.0.1", 8));
  EXPECT_EQ(parse_admin_address("http://[::1]:8/status").address, tcp("::1", 8));
  EXPECT_EQ(parse_admin_address("http://a/").address, tcp("a", 80));
}

TEST(Addresses, AreSplitButForASocketsPath) {
  using List = std::vector<std::string_view>;
  EXPECT_EQ(split_addresses("unix:/a b:1 unix:/c /d"), (List{"unix:/a", "b:1", "unix:/c", "/d"}));
  EXPECT_EQ(split_addresses(" a,, b\tc\r\n"), (List{"a", "b", "c"}));
  EXPECT_EQ(split_addresses("unix:/a b ,c unix:/d unix:/e"),
            (List{"unix:/a b", "c", "unix:/d", "unix:/e"}));
}

}  // namespace
}  // namespace keyway::config
