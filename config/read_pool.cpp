#include "config/read_pool.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "config/read_servers.hpp"
#include "config/text.hpp"
#include "config/values.hpp"
#include "hashing/distribution.hpp"
#include "hashing/names.hpp"

namespace keyway::config {
namespace {

using namespace std::chrono_literals;
using hashing::Distribution;
using hashing::Hash;

constexpr std::array<std::string_view, 2> kConsistencyNames{"plain", "versioned"};
constexpr std::array<std::string_view, 2> kOnMissNames{"next", "stop"};
constexpr std::array<std::string_view, 3> kFailoverNames{"next", "miss", "error"};

/// memcached counts lifetimes in seconds, and takes one over 30 days for a date.
constexpr Range<Duration> kLifetimes{1s, std::chrono::days(30)};

void read_key_marker(const Field& field, std::string_view expected, Range<std::size_t> length,
                     std::string& value) {
  const auto text = field.scalar(expected);
  if (!text) return;
  if (text->size() < length.least || text->size() > length.most || has_unprintable(*text)) {
    field.reject(expected);
  } else {
    value = *text;
  }
}

void read_placement(Section& section, hashing::Rules& rules) {
  read_choice(section["distribution"], hashing::kDistributionNames, rules.distribution);
  read_choice(section["hash"], hashing::kHashNames, rules.hash);
  read_number(section["points"], {1, 65536}, rules.points);
  read_key_marker(section["hash_tag"], "two bytes in quotes, such as \"{}\"", {2, 2},
                  rules.hash_tag);
  read_key_marker(section["master_key"], "1 to 16 bytes in quotes, such as \":\"", {1, 16},
                  rules.master_key);
  read_number(section["replicas"], {1, hashing::kMaxReplicas}, rules.replicas);
}

void read_connections(const Field& field, Connections& connections) {
  constexpr std::uint64_t kMost = 256;
  Section section(field, "a mapping such as {min: 1, max: 4}");
  read_number(section["min"], {0, kMost}, connections.min);
  const bool max_known =
      read_number(section["max"], {1, kMost}, connections.max) || !section["max"].present();
  read_duration(section["idle"], {1ms, 24h}, connections.idle);
  section.refuse_unknown_keys();

  if (max_known && connections.min > connections.max) {
    section["min"].fail(fmt::format("'min' is {} but 'max' is {}; lower 'min' or raise 'max'",
                                    connections.min, connections.max));
  }
}

void read_health(const Field& field, Health& health) {
  Section section(field, "a mapping such as {interval: 500ms, failures: 2}");
  read_duration(section["interval"], {1ms, 1h}, health.interval);
  read_number(section["failures"], {1, 1000}, health.failures);
  read_number(section["successes"], {1, 1000}, health.successes);
  read_duration(section["settle"], {0ms, 1h}, health.settle);
  section.refuse_unknown_keys();
}

void check_replicas(const Pool& pool, const Field& replicas) {
  if (pool.placement.replicas <= pool.servers.size()) return;
  replicas.fail(
      fmt::format("{0} replicas need {0} servers, but pool {1} has {2}; add servers or "
                  "lower 'replicas'",
                  pool.placement.replicas, quote(pool.name), pool.servers.size()));
}

void check_points(const Pool& pool, const Field& points) {
  const hashing::Rules& rules = pool.placement;
  if (rules.distribution != Distribution::ring) {
    if (!points.present()) return;
    points.warn(fmt::format("'points' has no effect under {}; it is for 'distribution: ring'",
                            name_of(rules.distribution)));
    return;
  }
  const std::uint64_t weight = total_weight(pool.members());
  if (weight * rules.points > hashing::kMaxRingPoints) {
    points.fail(
        fmt::format("a total weight of {} with {} points each is over the {} points that a "
                    "ring can have; lower the weights or 'points'",
                    weight, rules.points, hashing::kMaxRingPoints));
  }
}

void warn_of_hash(const hashing::Rules& rules, const Field& hash) {
  const bool ketama = rules.distribution == Distribution::ketama;
  const auto warn_of_bunching = [&](std::string_view why) {
    hash.warn(
        fmt::format("hash '{}' bunches keys on a ring: {}; use xxh3, unless the fleet must "
                    "match another tool",
                    name_of(rules.hash), why));
  };
  if (ketama && !hash.present()) {
    hash.warn(
        "ketama with the default hash, xxh3, matches no other tool; set 'hash' to fnv1a_64 "
        "for twemproxy's default, or md5 for libmemcached");
  } else if (ketama && rules.hash == Hash::crc32) {
    warn_of_bunching("nearly every key lands on one server");
  } else if (ketama && rules.hash == Hash::fnv1_64) {
    warn_of_bunching("keys that differ only at the end land together");
  } else if (rules.distribution == Distribution::ring && rules.hash == Hash::crc32) {
    warn_of_bunching("it reaches only 32768 positions");
  }
}

void warn_of_servers(const Pool& pool, const Field& servers) {
  const auto has_zone = [](const Server& server) { return !server.zone.empty(); };
  const auto zoneless = std::find_if_not(pool.servers.begin(), pool.servers.end(), has_zone);
  if (zoneless != pool.servers.end() &&
      std::any_of(pool.servers.begin(), pool.servers.end(), has_zone)) {
    servers.warn(fmt::format("server {} has no 'zone' though others do, so it is a zone by itself",
                             quote(zoneless->name)));
  }

  if (pool.placement.distribution != Distribution::ketama) return;
  const std::uint64_t weight = total_weight(pool.members());
  for (const Server& server : pool.servers) {
    if (hashing::ketama_digests(server.weight, weight, pool.servers.size()) == 0) {
      servers.warn(fmt::format("server {} gets no points under ketama; raise its 'weight'",
                               quote(server.name)));
    }
  }
}

}  // namespace

Pool read_pool(const Field& field) {
  Pool pool{.name = std::string(field.key())};
  if (!is_name(pool.name)) {
    field.fail(fmt::format("a pool's name must be {}, not {}", kNameRule, quote(pool.name)));
  }

  Section section(field, "a pool, such as {servers: [host:11211]}");
  const Field servers = section.required("servers", "[host:11211]");
  read_placement(section, pool.placement);
  pool.servers = read_servers(servers, pool.placement.distribution);
  read_choice(section["consistency"], kConsistencyNames, pool.consistency);
  read_choice(section["on_miss"], kOnMissNames, pool.on_miss);
  read_choice(section["failover"], kFailoverNames, pool.failover);
  read_duration(section["stand_in_ttl"], kLifetimes, pool.stand_in_ttl);
  read_duration(section["tombstone_ttl"], kLifetimes, pool.tombstone_ttl);
  read_duration(section["timeout"], {1ms, 1h}, pool.timeout);
  read_connections(section["connections"], pool.connections);
  read_health(section["health"], pool.health);
  for (const char* key : {"warmup", "tls", "auth"}) section.refuse_unsupported(key);
  section.refuse_unknown_keys();

  if (!pool.servers.empty()) check_replicas(pool, section["replicas"]);
  check_points(pool, section["points"]);
  warn_of_hash(pool.placement, section["hash"]);
  warn_of_servers(pool, servers);
  return pool;
}

}  // namespace keyway::config
