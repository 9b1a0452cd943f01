#include "tests/unit/config/helpers.hpp"

namespace keyway::config {
namespace {

TEST(Problems, AreAllReportedAtOnceInLineOrder) {
  EXPECT_EQ(all_text(load_text(R"(threds: 2
pools:
  main:
    replica: 2
    timeout: 500
    servers: [11211]
admin: :9150
)",
                               "keyway.yaml")
                         .errors),
            R"(keyway.yaml:1: unknown key 'threds', did you mean 'threads'?
keyway.yaml:4: unknown key 'replica', did you mean 'replicas'?
keyway.yaml:5: 'timeout' must be a time with a unit (ms, s, m, h or d) from 1ms to 1h, not '500'
keyway.yaml:6: bad address '11211': add a host, as in 127.0.0.1:11211
keyway.yaml:7: bad address ':9150': add a host, as in 127.0.0.1:9150, or 0.0.0.0 for every interface
)");
}

TEST(Problems, InTheText) {
  expect_errors({
      {"", 1, "needs 'pools'"},
      {"- a", 1, "must be a mapping with 'pools' in it, not a list"},
      {",", 1, "not valid YAML"},
      {std::string(10'000, '['), 1, "nested too deeply"},
      {"pools: &a [*a]", 1, "an alias inside its anchor"},
      {"```yaml\n" + top(""), 1, "code fence"},
      {std::string("\xff\xfe#\0\n\0a", 7), 2, "cannot read this as UTF-16LE"},
      {top(std::string(1, '\0')), 5, "control character \\x00"},
      {top("---\nthreads: 1"), 6, "a second YAML document"},
      {top("\tthreads: 1"), 5, "spaces, not tabs"},
      {top("threads:\u00a01\nadmin: a:2"), 6, "no-break space on the line above"},
      {"threads:\u00a01 # one\npools: {a: {servers: b:1}}", 1, "no-break space on this line"},
      {top("threads: !secret 1"), 5, "YAML tag"},
      {top("<<: 1"), 5, "must name a mapping"},
      {server("[::1]:11211"), 5, "IPv6 address in quotes"},
      {server("{address: b:1, name: caf\xe9}"), 5, "'caf\\xe9' is not UTF-8"},
      {server("# gone\n\n      - b:1"), 5, "not empty"},
      {in_pool("master_key: :"), 5, "ends in ':' in quotes"},
      {in_pool("master_key: \"a\n    replicas: 1"), 5, "unclosed quote"},
      {in_pool("master_key: \"a\\\""), 5, "unclosed quote"},
  });
}

TEST(Problems, WithKeys) {
  expect_errors({
      {"pools: {}", 1, "at least one pool"},
      {"pools:\n  main:\n    replicas: 2", 2, "'main' needs 'servers'"},
      {"pools:\n  main:\n    servers: []", 3, "not an empty list"},
      {"pools:\n  \"a\\tb\": {servers: a:1}", 2, "a pool's name must be"},
      {top("admin:\nthreads: 1"), 5, "not empty"},
      {top("limits: 5"), 5, "must be a mapping such as"},
      {top("limits: {speed: 5}"), 5, "expected max_value, memory, clients, journal, repair_rate"},
      {top(R"("a\nb\e": 1)"), 5, "unknown key 'a\\nb\\x1b'"},
      {top("listen: {address: a:2, mode: 660}"), 5, "'mode' is only for a unix: address"},
      {top("listen: {address: a:2, max_reply: 1kB}"), 5, "only for a udp:// address"},
      {in_pool("transition: {timeout: 1s}"), 5, "unknown key 'timeout'"},
      {in_pool("servers: [b:1]"), 5, "duplicate key 'servers', already set on line 3"},
      {in_pool("Hash-Tag: ab"), 5, "did you mean 'hash_tag'?"},
      {in_pool("hsah: md5"), 5, "did you mean 'hash'?"},
      {server("{name: b}"), 5, "needs 'address'"},
  });
}

TEST(Problems, WithValues) {
  expect_errors({
      {top("threads: 0"), 5, "auto or a whole number from 1 to 256"},
      {top("allow_flush: maybe"), 5, "true or false"},
      {top("limits: {memory: 16M}"), 5, "from 1MiB to 1024GiB, not '16M'"},
      {top("limits: {memory: 17179869185GiB}"), 5, "must be a size"},
      {top("limits: {clients: 99999999999999999999}"), 5, "a whole number"},
      {top("log: {level: warnings}"), 5, "did you mean 'warning'?"},
      {top("listen: {address: unix:/k, mode: 0680}"), 5, "three octal digits"},
      {top("listen: {address: unix:/k, mode: 4755}"), 5, "three octal digits"},
      {in_pool("transition: {replicas: 2}"), 5, "but the transition has 1"},
      {in_pool("replicas: -1"), 5, "from 1 to 8, not '-1'"},
      {in_pool("replicas: 2"), 5, "2 replicas need 2 servers, but pool 'main' has 1"},
      {in_pool("timeout: 1.5ms"), 5, "must be a time"},
      {in_pool("timeout: 0"), 5, "from 1ms to 1h"},
      {in_pool("stand_in_ttl: 31d"), 5, "from 1s to 30d"},
      {in_pool("distribution: modula"), 5, "did you mean 'modulo'?"},
      {in_pool("failover: yes"), 5, "expected next, miss or error"},
      {in_pool("keep_warm: 5m"), 5, "true or false"},
      {in_pool("sweep: never"), 5, "true or false"},
      {in_pool("hash_tag: {}"), 5, "two bytes in quotes"},
      {in_pool("hash_tag: abc"), 5, "two bytes in quotes"},
      {in_pool("connections: {min: 5}"), 5, "'min' is 5 but 'max' is 4"},
      {in_pool("connections: {min: 5, max: x}"), 5, "'max' must be"},
  });
}

TEST(Problems, WithAddresses) {
  expect_errors({
      {server("b:0"), 5, "from 1 to 65535"},
      {server("b:65536"), 5, "from 1 to 65535"},
      {server("10.0.0.256:1"), 5, "not a host name or an IP address"},
      {server("b:11211:2"), 5, "{address: \"b:11211\", weight: N}"},
      {server("fe80::1:11211"), 5, "in brackets"},
      {server("'[b]:1'"), 5, "expected an IPv6 address"},
      {server("b:1,c:1"), 5, "its own item"},
      {server("b:1 name"), 5, "its own item"},
      {server("redis://b:1"), 5, "expected host:port"},
      {top("admin: off"), 5, "expected host:port"},
      {server("--replicas"), 5, "looks like a flag"},
      {server("keyway.yaml"), 5, "looks like a config file"},
      {server("mcrouter.json"), 5, "looks like a config file"},
      {server("$CACHES"), 5, "written as ${NAME}"},
      {top("listen: '*:1'"), 5, "0.0.0.0 for every interface"},
      {top("admin: https://a"), 5, "has no TLS"},
      {server("unix:m.sock"), 5, "full path"},
      {server("unix:/" + std::string(107, 'x')), 5, "at most 107 bytes"},
      {server("udp://b:1"), 5, "does not reach servers over UDP"},
      {server("dns:10.0.0.1:1"), 5, "'dns:' needs a host name"},
      {server("{address: dns:b:1, name: b}"), 5, "remove 'name'"},
      {top("listen: udp://unix:/a"), 5, "bad address"},
      {top("listen: [udp://0.0.0.0:2, udp://127.0.0.1:2]"), 5, "is taken"},
      {top("admin: udp://a:2"), 5, "must be host:port"},
      {top("listen: [0.0.0.0:2, 127.0.0.1:2]"), 5, "taken by the listener on '0.0.0.0:2'"},
      {top("admin: 127.0.0.1:11211"), 5, "taken by the listener"},
      {top("admin: unix:/a"), 5, "must be host:port"},
  });
}

TEST(Problems, WithServers) {
  std::string too_many = after_server("");
  for (int port = 1; port <= 4000; ++port) too_many += "      - b:" + std::to_string(port) + "\n";
  expect_errors({
      {too_many, 3, "a pool can have 4000"},
      {server("A:1"), 5, "duplicate server 'A:1', already listed on line 4"},
      {server("'[::1]:1'\n      - '[0::01]:1'"), 6, "duplicate server"},
      {server("{address: a:1, name: b}\n    replicas: 2"), 5, "list it once"},
      {server("{address: b:1, name: a:1}"), 5, "duplicate server name 'a:1'"},
      {server(R"({address: b:1, name: "x\r\nEND"})"), 5, "not 'x\\r\\nEND'"},
      {server("{address: b:1, zone: a\u2028b}"), 5, "not 'a\\u2028b'"},
      {server("{address: b:1, weight: 0}"), 5, "from 1 to 2147483647"},
      {server("{address: b:1, weight: 4096}"), 2, "lower the weights or 'points'"},
  });
}

TEST(Problems, WithRoutes) {
  const std::string two_pools = "pools:\n  main: {servers: a:1}\n  other: {servers: b:1}\n";
  expect_errors({
      {two_pools + "routes: [{pool: main}]", 3, "no key can reach pool 'other'"},
      {two_pools + "routes: [{prefix: a, pool: othr}, {pool: main}]", 4, "did you mean 'other'?"},
      {two_pools + "routes: [{prefx: a, pool: other}, {pool: main}]", 4, "did you mean 'prefix'?"},
      {two_pools + "routes:\n- pool: main\n- pool: other", 6, "already given on line 5"},
      {two_pools + "listen: [{address: c:1, pool: main}, {address: c:2, pool: other}, c:3]", 1,
       "several pools need 'routes'"},
      {top("routes: [{prefix: a, pool: main}]"), 5, "add a route without one"},
      {top("routes: [{pool: main}, {prefix: a, pool: main}, {prefix: a, pool: main}]"), 5,
       "duplicate route for prefix 'a'"},
      {top("routes: []"), 5, "not an empty list"},
      {top("listen: {address: a:2, pool: x}"), 5, "unknown pool 'x', expected main"},
  });
}

TEST(Warnings, LeaveTheConfigUsable) {
  const std::string ketama = "\n    distribution: ketama";
  expect_warnings({
      {in_pool("hash: crc32"), 5, "bunches keys on a ring"},
      {in_pool("hash: crc32" + ketama), 5, "nearly every key lands on one server"},
      {in_pool("hash: fnv1_64" + ketama), 5, "bunches keys on a ring"},
      {in_pool(ketama), 2, "matches no other tool"},
      {in_pool("points: 5\n    distribution: modulo"), 5, "no effect"},
      {server("{address: b:1, weight: 100}\n    hash: md5" + ketama), 3, "'a:1' gets no points"},
      {server("{address: b:1, zone: east}"), 3, "'a:1' has no 'zone'"},
      {server("127.0.0.1:11211"), 2, "requests would loop"},
      {top("limits: {memory: 8MiB}"), 5, "'max_value' (16MiB) is above 'memory' (8MiB)"},
      {top("routes: {pool: main}\nlisten: {address: localhost:1, pool: main}"), 5, "no effect"},
      {in_pool("transition: {}"), 5, "the pool's own layout"},
      {in_pool("distribution: ketama_spy"), 2, "md5 for spymemcached"},
      {server("{address: b:1, weight: 2}\n    hash: md5" + ketama + "_plain"), 3, "no effect"},
  });
}

}  // namespace
}  // namespace keyway::config
