#include "config/formats/twemproxy.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <utility>

#include <fmt/core.h>

#include "config/document/values.hpp"
#include "config/formats/twemproxy_address.hpp"
#include "hashing/distribution.hpp"
#include "hashing/enum_names.hpp"

namespace keyway::config {
namespace {

using Kind = Node::Kind;

enum class TwemproxyDistribution : std::uint8_t { ketama, modula, random };
constexpr std::array<std::string_view, 3> kTwemproxyDistributionNames{"ketama", "modula", "random"};

constexpr std::array<std::pair<std::string_view, std::string_view>, 6> kKeysWithoutEffect{{
    {"backlog", "the system's limit applies"},
    {"client_connections", "'limits.clients' bounds all pools together"},
    {"preconnect", "Keyway always connects ahead"},
    {"redis_db", "it is for Redis"},
    {"server_retry_timeout", "Keyway probes a server that is down until it answers"},
    {"tcpkeepalive", "keep-alive is always on"},
}};

bool has(const Node& mapping, std::string_view key, Kind kind) {
  const Node* value = mapping.find(key);
  return value != nullptr && value->kind == kind;
}

void report_redis_pool(const Field& pool, const Field& redis, RedisPools redis_pools) {
  if (redis_pools == RedisPools::skip) {
    redis.warn(fmt::format("pool {} is left out, as it is a Redis pool; keep it in twemproxy",
                           pool.label()));
  } else {
    redis.fail(
        "this is a Redis pool, and Keyway speaks only to memcached; keep it in twemproxy, and "
        "remove it from this file or let 'keyway convert' leave it out");
  }
}

/// twemproxy takes any `int`. A number beyond `range` becomes the nearest that Keyway takes.
std::optional<std::uint32_t> read_clamped(const Field& field, Range<std::uint32_t> range) {
  std::uint32_t number = 0;
  if (!read_number(field, {0, std::numeric_limits<std::int32_t>::max()}, number)) return {};
  if (number > range.max) {
    field.warn(
        fmt::format("{} is taken as {}, the most that Keyway uses", field.label(), range.max));
  }
  return std::clamp(number, range.min, range.max);
}

void warn_of_keys_without_effect(Section& theirs) {
  for (const auto& [key, why] : kKeysWithoutEffect) {
    const Field field = theirs[key];
    if (field.present()) field.warn(fmt::format("'{}' has no effect: {}", key, why));
  }
}

TwemproxyDistribution read_twemproxy_distribution(const Field& field) {
  TwemproxyDistribution chosen = TwemproxyDistribution::ketama;
  read_choice(field, kTwemproxyDistributionNames, chosen);
  if (chosen == TwemproxyDistribution::random) {
    field.warn("'random' is taken as ketama, as Keyway gives each key a fixed server");
  }
  return chosen;
}

std::string_view read_hash(const Field& field) {
  const auto theirs = std::span(hashing::kHashNames).subspan(1, 12);  // one_at_a_time to jenkins
  std::size_t chosen = 0;
  return read_one_of(field, theirs, chosen) ? theirs[chosen] : "fnv1a_64";
}

std::string read_timeout(const Field& field) {
  constexpr std::uint32_t kMaxTimeout = 3'600'000;
  const std::optional<std::uint32_t> milliseconds = read_clamped(field, {0, kMaxTimeout});
  if (milliseconds.value_or(0) > 0) return fmt::format("{}ms", *milliseconds);
  if (milliseconds || !field.present()) {
    field.warn("with no 'timeout', a hung server holds requests for an hour; set one");
  }
  return "1h";
}

class Translator {
 public:
  Translator(Document& document, Origin origin)
      : document_(document),
        root_(document.add({Kind::mapping})),
        listeners_(document.add_child(root_, "listen", origin, {Kind::list})),
        pools_(document.add_child(root_, "pools", origin, {Kind::mapping})) {
    // twemproxy passes no flush_all on, so no client of this fleet has ever been able to empty it.
    set(root_, "allow_flush", origin, "false");
  }

  [[nodiscard]] const Node& root() const { return root_; }

  [[nodiscard]] bool has_pools() const { return !pools_.children.empty(); }

  void add_pool(const Field& field, RedisPools redis_pools) {
    Section theirs(field, "a twemproxy pool, with 'listen' and 'servers'");
    if (!field.is(Kind::mapping)) return;
    if (is_true(theirs["redis"])) return report_redis_pool(field, theirs["redis"], redis_pools);
    Node& pool = document_.add_child(pools_, field.key(), field.origin(), {Kind::mapping});
    add_listener(theirs, field.key());
    add_placement(theirs, pool);
    add_failure_handling(theirs, pool);
    if (const Field auth = theirs["redis_auth"]; auth.present()) {
      auth.fail("'redis_auth' is only for a Redis pool; remove it");
    }
    warn_of_keys_without_effect(theirs);
    theirs.refuse_unknown_keys();
  }

 private:
  void set(Node& parent, std::string_view key, Origin origin, std::string_view text) {
    document_.add_child(parent, key, origin, {Kind::scalar, std::string(text)});
  }

  /// Sets `group: {key: N}` if `field` gives the number.
  void set_count(Node& pool, std::string_view group, std::string_view key, const Field& field,
                 Range<std::uint32_t> range) {
    const std::optional<std::uint32_t> count = read_clamped(field, range);
    if (!count) return;
    Node& mapping = document_.add_child(pool, group, field.origin(), {Kind::mapping});
    set(mapping, key, field.origin(), std::to_string(*count));
  }

  void add_listener(Section& theirs, std::string_view pool_name) {
    const Field listen = theirs.required("listen", "127.0.0.1:22121");
    const Origin origin = listen.origin();
    if (const auto parsed = read_twemproxy_listener(listen)) {
      Node& listener = document_.add_child(listeners_, "", origin, {Kind::mapping});
      set(listener, "address", origin, parsed->address);
      if (!parsed->mode.empty()) set(listener, "mode", origin, parsed->mode);
      set(listener, "pool", origin, pool_name);
    }
    if (is_true(theirs["reuseport"]) && root_.find("reuse_port") == nullptr) {
      set(root_, "reuse_port", origin, "true");
    }
  }

  void add_placement(Section& theirs, Node& pool) {
    const Field distribution = theirs["distribution"];
    const bool modula = read_twemproxy_distribution(distribution) == TwemproxyDistribution::modula;
    set(pool, "distribution", distribution.origin(), modula ? "modulo" : "ketama");
    set(pool, "hash", theirs["hash"].origin(), read_hash(theirs["hash"]));
    if (const auto tag =
            theirs["hash_tag"].as_written().scalar("two bytes in quotes, such as \"{}\"")) {
      set(pool, "hash_tag", theirs["hash_tag"].origin(), *tag);
    }
    add_servers(theirs.required("servers", "[host:11211:1]"), pool);
  }

  void add_servers(const Field& field, Node& pool) {
    std::vector<TwemproxyServer> servers;
    for (const Field& item : field.items("a list of one or more servers")) {
      if (auto server = read_twemproxy_server(item)) servers.push_back(std::move(*server));
    }
    // twemproxy deals out modula's slots in this order, not in the order listed.
    std::stable_sort(servers.begin(), servers.end(), [](const auto& a, const auto& b) {
      return hashing::name_precedes(a.name, b.name);
    });
    Node& list = document_.add_child(pool, "servers", field.origin(), {Kind::list});
    for (const TwemproxyServer& server : servers) {
      Node& entry = document_.add_child(list, "", server.origin, {Kind::mapping});
      set(entry, "address", server.origin, server.address);
      set(entry, "name", server.origin, server.name);
      if (server.weight != "1") set(entry, "weight", server.origin, server.weight);
    }
  }

  void add_failure_handling(Section& theirs, Node& pool) {
    set(pool, "timeout", theirs["timeout"].origin(), read_timeout(theirs["timeout"]));
    const Field eject = theirs["auto_eject_hosts"];
    set(pool, "failover", eject.origin(), is_true(eject) ? "next" : "error");
    set_count(pool, "health", "failures", theirs["server_failure_limit"], {1, 1000});
    set_count(pool, "connections", "max", theirs["server_connections"], {1, 256});
  }

  Document& document_;
  Node& root_;
  Node& listeners_;
  Node& pools_;
};

}  // namespace

bool is_twemproxy(const Node& root) {
  // Keyway's format always has `pools`. So could twemproxy's, as the name of a pool.
  if (const Node* pools = root.find("pools")) {
    return has(*pools, "listen", Kind::scalar) && has(*pools, "servers", Kind::list);
  }
  return root.kind == Kind::mapping &&
         std::any_of(root.children.begin(), root.children.end(), [](const Node::Child& pool) {
           return has(*pool.node, "listen", Kind::scalar);
         });
}

const Node& nodes_for_twemproxy(const Field& root, RedisPools redis_pools, Document& document) {
  Translator translator(document, root.origin());
  for (const Field& pool : root.entries("a mapping of names to pools")) {
    translator.add_pool(pool, redis_pools);
  }
  if (redis_pools == RedisPools::skip && !translator.has_pools()) {
    root.fail("the file has no memcached pool, so there is nothing to convert");
  }
  return translator.root();
}

}  // namespace keyway::config
