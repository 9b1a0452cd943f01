#include "config/mcrouter/native.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include <fmt/core.h>

#include "config/document/values.hpp"
#include "config/mcrouter/reading.hpp"
#include "config/text/strings.hpp"

namespace keyway::config::mcrouter {
namespace {

constexpr std::size_t kMaxNativePools = 1000;
/// Servers of pools and routing prefixes of routes, together.
constexpr std::size_t kMaxNativeEntries = 100'000;

constexpr Milliseconds kMaxTimeout = std::chrono::hours(1);
constexpr Milliseconds kMaxNearCacheTtl = std::chrono::hours(1);
constexpr Milliseconds kMaxGutterTtl = std::chrono::days(30);

/// `base`, or else `base-2` and so on.
std::string claim_name(std::set<std::string>& taken, const std::string& base) {
  std::string name = base;
  for (int count = 2; !taken.insert(name).second; ++count) name = fmt::format("{}-{}", base, count);
  return name;
}

std::string seconds_text(std::uint32_t seconds, Milliseconds limit) {
  return duration_text(std::min<Milliseconds>(std::chrono::seconds(seconds), limit));
}

/// Rounded, as a difference such as 0.3 - 0.1 is not exact.
std::string share_text(double share) {
  constexpr double kSteps = 10'000;
  return fmt::format("{}", std::max(std::round(share * kSteps), 1.0) / kSteps);
}

Milliseconds longest_timeout(const Copies& copies) {
  Milliseconds longest{};
  for (const Copy* copy : copies) {
    longest = std::max(longest, copy->timeout == 0 ? kMaxTimeout : Milliseconds(copy->timeout));
  }
  return std::min(longest, kMaxTimeout);
}

}  // namespace

NativeConfig::NativeConfig(const Field& file, const Options& options, RoutingPrefix home,
                           Document& document)
    : file_(file),
      options_(options),
      home_(std::move(home)),
      document_(document),
      routes_(document.add({Node::Kind::list})) {}

void NativeConfig::add_route(const std::vector<RoutingPrefix>& aliases, std::string_view key_prefix,
                             const Shape& shape, const Field& at) {
  entries_ += aliases.size();
  const bool is_in_home_region =
      std::ranges::count(aliases, home_.region, &RoutingPrefix::region) > 0;
  NativePool& pool = pool_for(shape, Role::routed, is_in_home_region, at);
  if (shape.gutter != nullptr) {
    pool.gutter = &pool_for({{shape.gutter}}, Role::gutter, is_in_home_region, at);
  }
  if (shape.shadow != nullptr) {
    pool.shadow = &pool_for({{shape.shadow}}, Role::shadow, is_in_home_region, at);
  }

  Node& route = add(routes_, "", at.origin(), Node::Kind::mapping);
  if (aliases.size() > 1) {
    Node& list = add(route, "routing_prefix", at.origin(), Node::Kind::list);
    for (const RoutingPrefix& alias : aliases) set(list, "", at.origin(), alias.text());
  } else if (aliases.front() != home_) {
    set(route, "routing_prefix", at.origin(), aliases.front().text());
  }
  if (!key_prefix.empty()) set(route, "prefix", at.origin(), std::string(key_prefix));
  pool.mentions.push_back(&add(route, "pool", at.origin(), Node::Kind::scalar));
  pool.takes_other_keys |= key_prefix.empty();
}

const Node& NativeConfig::finish() {
  const Origin origin = file_.origin();
  Node& root = document_.add({Node::Kind::mapping});
  name_pools();
  write_listeners(root);
  write_zone(root);
  set(root, "allow_flush", origin, fmt::format("{}", options_.allow_flush));
  Node& prefixes = add(root, "routing_prefixes", origin, Node::Kind::mapping);
  set(prefixes, "default", origin, home_.text());
  set(prefixes, "unknown", origin, options_.unknown_prefix_to_default ? "default" : "error");
  Node& pools = add(root, "pools", origin, Node::Kind::mapping);
  for (const NativePool& pool : pools_) write_pool(pools, pool);
  root.children.push_back({"routes", origin, &routes_});
  return root;
}

NativeConfig::NativePool& NativeConfig::pool_for(const Shape& shape, Role role,
                                                 bool is_in_home_region, const Field& at) {
  auto pool = std::ranges::find_if(
      pools_, [&](const NativePool& each) { return each.role == role && each.shape == shape; });
  if (pool == pools_.end()) {
    for (const Copy* copy : shape.all_copies()) entries_ += copy->servers.size();
  }
  if (entries_ > kMaxNativeEntries || (pool == pools_.end() && pools_.size() == kMaxNativePools)) {
    refuse(file_, fmt::format("the routes need more than {} pools, or {} servers and aliases",
                              kMaxNativePools, kMaxNativeEntries));
  }
  if (pool == pools_.end()) {
    pools_.push_back({role, shape, at.origin()});
    pool = std::prev(pools_.end());
  }
  pool->is_in_home_region |= is_in_home_region;
  return *pool;
}

/// Proxies share records by a pool's name. Where several pools would have one name, the pool of a
/// wildcard has it, so that a new prefix renames no pool.
void NativeConfig::name_pools() {
  std::set<std::string> taken{"<<"};  // That name would be a merge in the converted file.
  for (const bool of_wildcard : {true, false}) {
    for (NativePool& pool : pools_) {
      if (pool.takes_other_keys != of_wildcard) continue;
      pool.name = claim_name(taken, pool.shape.copies.front()->pool);
      for (Node* mention : pool.mentions) mention->text = pool.name;
    }
  }
}

/// Reads go to the proxy's zone, and in a pool without that zone to the first.
void NativeConfig::write_zone(Node& root) {
  std::string zone;
  for (const NativePool& pool : pools_) {
    const Copy* wanted = pool.shape.first_read;
    if (zone.empty() && wanted != nullptr && wanted != pool.shape.copies.front())
      zone = wanted->pool;
  }
  if (!zone.empty()) set(root, "zone", file_.origin(), zone);
  for (const NativePool& pool : pools_) {
    const Copies& copies = pool.shape.copies;
    const auto own = std::ranges::find(copies, zone, &Copy::pool);
    const Copy* first = own != copies.end() ? *own : copies.front();
    if (pool.shape.first_read == nullptr || pool.shape.first_read->placement == first->placement)
      continue;
    file_.warn(fmt::format(
        "a proxy prefers one zone, so in pool {} Keyway reads first from {}, and mcrouter from {}",
        quote(pool.name), quote(first->pool), quote(pool.shape.first_read->pool)));
  }
}

void NativeConfig::write_listeners(Node& root) {
  if (!options_.listen.given() && !options_.tls_listen.given()) return;
  Node& listeners = add(root, "listen", file_.origin(), Node::Kind::list);
  for (const std::string& address : options_.listen.values) {
    set(listeners, "", {options_.listen.name}, address);
  }
  const Origin origin{options_.tls_listen.name};
  for (const std::string& address : options_.tls_listen.values) {
    Node& listener = add(listeners, "", origin, Node::Kind::mapping);
    set(listener, "address", origin, address);
    Node& tls = add(listener, "tls", origin, Node::Kind::mapping);
    set(tls, "certificate", origin, options_.listener_pem.certificate);
    set(tls, "key", origin, options_.listener_pem.key);
    if (options_.verify_clients) set(tls, "ca", origin, options_.listener_pem.ca);
  }
  // Listeners come only from mcrouter's command line, where one thread is the default.
  set(root, "threads", file_.origin(), "1");
}

void NativeConfig::write_pool(Node& pools, const NativePool& pool) {
  const Shape& shape = pool.shape;
  const Origin origin = pool.origin;
  const Copies all = shape.all_copies();
  Node& node = add(pools, pool.name, origin, Node::Kind::mapping);
  if (std::ranges::count(all, KeyHash::crc32, &Copy::hash) == 0) {
    set(node, "compatible_with", origin, "mcrouter");
  } else {
    set(node, "distribution", origin, "modulo");
    set(node, "hash", origin, "crc32a");
    set(node, "master_key", origin, "|#|");
  }
  write_layout(node, shape.copies, false, origin);
  if (!shape.transition.empty()) {
    Node& transition = add(node, "transition", origin, Node::Kind::mapping);
    write_layout(transition, shape.transition, shape.copies.size() > 1, origin);
  }
  if (shape.copies.size() > 1 && !shape.goes_on_after_miss) set(node, "on_miss", origin, "stop");
  if (shape.answers_early) set(node, "write_wait", origin, "first");
  if (shape.near_cache_ttl > 0) {
    set(add(node, "near_cache", origin, Node::Kind::mapping), "ttl", origin,
        seconds_text(shape.near_cache_ttl, kMaxNearCacheTtl));
  }
  if (shape.shadow != nullptr) {
    Node& shadow = add(node, "shadow", origin, Node::Kind::mapping);
    set(shadow, "pool", origin, pool.shadow->name);
    set(shadow, "share", origin, share_text(shape.shadow_share));
  }
  // The proxies of another region know best which keys belong on that region's servers.
  if (!pool.is_in_home_region) set(node, "sweep", origin, "false");
  write_failure_handling(node, pool);
  if (all.front()->tls) write_pool_tls(node, origin);
}

/// `overrides` says that the layout would otherwise inherit several copies.
void NativeConfig::write_layout(Node& parent, const Copies& copies, bool overrides, Origin origin) {
  const bool per_zone = copies.size() > 1 && !are_servers_of_one_pool(copies);
  Node& servers = add(parent, "servers", origin, Node::Kind::list);
  std::set<std::string> zones;
  std::map<std::string_view, int> listings;
  for (const Copy* copy : copies) {
    const std::string zone = claim_name(zones, copy->pool);
    for (const auto& [address, at] : copy->servers) {
      const int listing = ++listings[address];
      if (!per_zone && listing == 1) {
        set(servers, "", at, address);
        continue;
      }
      Node& server = add(servers, "", at, Node::Kind::mapping);
      set(server, "address", at, address);
      if (listing > 1) set(server, "name", at, fmt::format("{}-{}", address, listing));
      if (per_zone) set(server, "zone", at, zone);
    }
  }
  if (copies.size() > 1 || overrides)
    set(parent, "replicas", origin, std::to_string(copies.size()));
  if (per_zone || overrides) set(parent, "per_zone", origin, fmt::format("{}", per_zone));
}

void NativeConfig::write_failure_handling(Node& node, const NativePool& pool) {
  const Origin origin = pool.origin;
  if (pool.shape.gutter != nullptr) {
    set(node, "failover", origin, "next");
    set(node, "stand_in_pool", origin, pool.gutter->name);
    if (pool.shape.gutter_ttl > 0) {
      set(node, "stand_in_ttl", origin, seconds_text(pool.shape.gutter_ttl, kMaxGutterTtl));
    }
  } else {
    set(node, "failover", origin, options_.errors_are_misses ? "miss" : "error");
    if (options_.errors_are_misses && pool.role == Role::routed) {
      file_.warn(
          "while all of a key's servers are down, Keyway answers as for a missing key; mcrouter "
          "answers writes with an error, and since April 2025 reads too");
    }
  }
  set(node, "timeout", origin, duration_text(longest_timeout(pool.shape.all_copies())));
  set(add(node, "health", origin, Node::Kind::mapping), "failures", origin,
      std::to_string(options_.failures_until_down));
}

void NativeConfig::write_pool_tls(Node& node, Origin origin) {
  const PemFiles& pem = options_.pool_pem;
  Node& tls = add(node, "tls", origin, Node::Kind::mapping);
  if (!pem.certificate.empty()) set(tls, "certificate", {"--pem-cert-path"}, pem.certificate);
  if (!pem.key.empty()) set(tls, "key", {"--pem-key-path"}, pem.key);
  if (!pem.ca.empty()) set(tls, "ca", {"--pem-ca-path"}, pem.ca);
  const bool verifies = options_.verify_servers || !pem.ca.empty();
  set(tls, "verify", origin, fmt::format("{}", verifies));
  if (verifies)
    file_.warn("Keyway also checks that a server's certificate bears the server's host");
}

Node& NativeConfig::add(Node& parent, std::string_view key, Origin origin, Node::Kind kind) {
  return document_.add_child(parent, key, origin, {kind});
}

void NativeConfig::set(Node& parent, std::string_view key, Origin origin, std::string text) {
  document_.add_child(parent, key, origin, {Node::Kind::scalar, std::move(text)});
}

}  // namespace keyway::config::mcrouter
