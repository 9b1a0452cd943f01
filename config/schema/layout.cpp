#include "config/schema/layout.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "config/document/values.hpp"
#include "config/schema/servers.hpp"
#include "config/text/strings.hpp"
#include "hashing/distribution.hpp"
#include "hashing/enum_names.hpp"

namespace keyway::config {
namespace {

using hashing::Distribution;
using hashing::Hash;

/// An empty marker means none, which is how a transition does without the pool's marker.
void read_key_marker(const Field& field, std::string_view expected, Range<std::size_t> length,
                     std::string& value) {
  const auto text = field.scalar(expected);
  if (!text) return;
  const bool fits = text->empty() || (text->size() >= length.min && text->size() <= length.max);
  if (!fits || has_unprintable(*text)) {
    field.reject(expected);
  } else {
    value = *text;
  }
}

void read_placement(Section& section, hashing::Rules& rules) {
  read_choice(section["distribution"], hashing::kDistributionNames, rules.distribution);
  read_choice(section["hash"], hashing::kHashNames, rules.hash);
  read_number(section["points"], {1, 65536}, rules.points);
  read_key_marker(section["hash_tag"].as_written(), "two bytes in quotes, such as \"{}\"", {2, 2},
                  rules.hash_tag);
  read_key_marker(section["master_key"].as_written(), "1 to 16 bytes in quotes, such as \":\"",
                  {1, 16}, rules.master_key);
  read_number(section["replicas"], {1, hashing::kMaxReplicas}, rules.replicas);
}

void check_replicas(const Layout& layout, const Field& replicas, std::string_view owner) {
  const std::vector<Server>& servers = layout.servers;
  const auto follows_dns = [](const Server& server) { return server.follows_dns; };
  if (servers.empty() || std::any_of(servers.begin(), servers.end(), follows_dns)) return;
  if (layout.placement.replicas <= servers.size()) return;
  replicas.fail(
      fmt::format("{0} replicas need {0} servers, but {1} has {2}; add servers or lower 'replicas'",
                  layout.placement.replicas, owner, servers.size()));
}

void check_total_weight(const Layout& layout, const Field& servers) {
  const std::uint64_t weight = total_weight(layout.members());
  // A ring has a far lower bound, which `check_points` reports.
  if (weight <= hashing::kMaxTotalWeight || layout.placement.distribution == Distribution::ring) {
    return;
  }
  servers.fail(fmt::format("the weights add up to {}, and may add up to {}; lower them", weight,
                           hashing::kMaxTotalWeight));
}

void check_points(const Layout& layout, const Field& points) {
  const hashing::Rules& rules = layout.placement;
  if (rules.distribution != Distribution::ring) {
    if (!points.present()) return;
    points.warn(fmt::format("'points' has no effect under {}; it is for 'distribution: ring'",
                            name_of(rules.distribution)));
    return;
  }
  const std::uint64_t weight = total_weight(layout.members());
  if (weight * rules.points > hashing::kMaxRingPoints) {
    points.fail(
        fmt::format("a total weight of {} with {} points each is over the {} points that a "
                    "ring can have; lower the weights or 'points'",
                    weight, rules.points, hashing::kMaxRingPoints));
  }
}

std::string_view usual_hashes(Distribution distribution) {
  if (distribution == Distribution::ketama_plain) return "one_at_a_time for libmemcached's default";
  if (distribution == Distribution::ketama_spy) return "md5 for spymemcached";
  return "fnv1a_64 for twemproxy's default, or md5 for libmemcached";
}

void warn_of_hash(const hashing::Rules& rules, const Field& hash) {
  if (rules.distribution == Distribution::modulo) return;
  const bool ring = rules.distribution == Distribution::ring;
  // The points of these distributions are spread evenly, whatever the keys' hash does.
  const bool md5_points = !ring && rules.distribution != Distribution::ketama_plain;
  const auto warn_of_bunching = [&](std::string_view why) {
    hash.warn(
        fmt::format("hash '{}' bunches keys on a ring: {}; use xxh3, unless the fleet must "
                    "match another tool",
                    name_of(rules.hash), why));
  };
  if (!ring && !hash.present()) {
    hash.warn(fmt::format("{} with the default hash, xxh3, matches no other tool; set 'hash' to {}",
                          name_of(rules.distribution), usual_hashes(rules.distribution)));
  } else if (rules.hash == Hash::crc32) {
    warn_of_bunching(md5_points ? "nearly every key lands on one server"
                                : "it reaches only 32768 positions");
  } else if (!ring && rules.hash == Hash::fnv1_64) {
    warn_of_bunching("keys that differ only at the end land together");
  }
}

void warn_of_zones(const std::vector<Server>& servers, const Field& field) {
  const auto has_zone = [](const Server& server) { return !server.zone.empty(); };
  const auto zoneless = std::find_if_not(servers.begin(), servers.end(), has_zone);
  if (zoneless != servers.end() && std::any_of(servers.begin(), servers.end(), has_zone)) {
    field.warn(fmt::format("server {} has no 'zone' though others do, so it is a zone by itself",
                           quote(zoneless->name)));
  }
}

void warn_of_weights(const Layout& layout, const Field& field) {
  const Distribution distribution = layout.placement.distribution;
  const std::uint64_t weight = total_weight(layout.members());
  const bool unweighted =
      distribution == Distribution::ketama_plain || distribution == Distribution::ketama_spy;
  if (unweighted && weight != layout.servers.size()) {
    field.warn(fmt::format("'weight' has no effect under {}; a weighted fleet needs ketama",
                           name_of(distribution)));
  }
  if (distribution != Distribution::ketama) return;
  for (const Server& server : layout.servers) {
    if (hashing::ketama_digests(server.weight, weight, layout.servers.size()) == 0) {
      field.warn(fmt::format("server {} gets no points under ketama; raise its 'weight'",
                             quote(server.name)));
    }
  }
}

/// `layout` comes with its defaults. `servers` and `hash` may be those of an outer section.
void read_into(Layout& layout, Section& section, const Field& servers, const Field& hash,
               std::string_view owner) {
  read_placement(section, layout.placement);
  layout.servers = read_servers(servers, layout.placement);
  check_replicas(layout, section["replicas"], owner);
  check_total_weight(layout, servers);
  check_points(layout, section["points"]);
  warn_of_hash(layout.placement, hash);
  warn_of_zones(layout.servers, servers);
  warn_of_weights(layout, servers);
}

}  // namespace

Layout read_layout(Section& pool, std::string_view pool_name) {
  const Field servers = pool.required("servers", "[host:11211]");
  Layout layout;
  read_into(layout, pool, servers, pool["hash"], "pool " + quote(pool_name));
  return layout;
}

std::optional<Layout> read_transition(Section& pool, const Layout& current) {
  const Field field = pool["transition"];
  if (!field.present()) return std::nullopt;
  Section section(field, "a mapping of placement keys, such as {servers: [host:11211]}");
  const auto own_or_inherited = [&](std::string_view key) {
    return section[key].present() ? section[key] : pool[key];
  };
  // Inherited servers are read again, as the distribution decides what unnamed servers are called.
  const Field servers = own_or_inherited("servers");
  Layout layout{.placement = current.placement};
  read_into(layout, section, servers, own_or_inherited("hash"), "the transition");
  section.refuse_unknown_keys();
  if (layout == current) field.warn("'transition' has no effect, as it is the pool's own layout");
  return layout;
}

}  // namespace keyway::config
