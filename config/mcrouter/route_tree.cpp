#include "config/mcrouter/route_tree.hpp"

#include <algorithm>
#include <charconv>
#include <iterator>
#include <limits>
#include <optional>
#include <utility>

#include <fmt/core.h>

#include "config/mcrouter/reading.hpp"
#include "config/text/strings.hpp"

namespace keyway::config::mcrouter {
namespace {

constexpr int kMaxRouteDepth = 64;
/// A route and each of its keys count every time that the route is used.
constexpr std::size_t kMaxRouteSteps = 100'000;
constexpr std::uint32_t kDefaultFailoverExptime = 60;

/// A type of route that is no more than its `children`.
struct Group {
  std::string_view name;
  Handle::Kind kind;
  Handle::Wait wait = Handle::Wait::all;
};

constexpr std::array<Group, 11> kGroups{{
    {"AllSyncRoute", Handle::Kind::all},
    {"AllMajorityRoute", Handle::Kind::all},
    {"AllFastestRoute", Handle::Kind::all, Handle::Wait::first},
    {"AllInitialRoute", Handle::Kind::all, Handle::Wait::first},
    {"AllAsyncRoute", Handle::Kind::all, Handle::Wait::none},
    {"LatestRoute", Handle::Kind::any},
    {"RandomRoute", Handle::Kind::any},
    {"HostIdRoute", Handle::Kind::any},
    {"LoadBalancerRoute", Handle::Kind::any},
    {"MissFailoverRoute", Handle::Kind::miss_failover},
    {"FailoverRoute", Handle::Kind::failover},
}};

constexpr std::array<Unmapped, 19> kUnmappedRoutes{{
    {"BigValueRoute", "'chunk_size', which cannot read values that mcrouter has split"},
    {"BlackholeRoute", "a prefix without a route, whose keys get an error"},
    {"CarbonLookasideRoute", "'near_cache'"},
    {"DevNullRoute", "a prefix without a route, whose keys get an error"},
    {"DistributionRoute", "a broadcast to '/*/*/'"},
    {"HashStopAllowListRoute", "'master_key'"},
    {"KeyParseRoute", "'hash_tag' or 'master_key'"},
    {"KeySplitRoute", "'replicas', or 'near_cache' for hot keys"},
    {"L1L2CacheRoute", "'near_cache' on the second tier's pool"},
    {"L1L2SizeSplitRoute", "'chunk_size'"},
    {"LatencyInjectionRoute", "its child alone"},
    {"LoggingRoute", "'log.slow'"},
    {"MigrateRoute", "'transition'"},
    {"ModifyKeyRoute", "'routing_prefixes', as Keyway changes keys in no other way"},
    {"OriginalClientHashRoute", "'replicas'"},
    {"RateLimitRoute", "'limits.server_queue'"},
    {"SaltedFailoverRoute", "'failover: next'"},
    {"ShadowRoute", "'shadow', which the 'shadows' of a PoolRoute become"},
    {"StagingRoute", "'shadow'"},
}};

constexpr std::array<std::string_view, 5> kForeignOperations{"lease-get", "lease-set", "metaget",
                                                             "flushall", "flushre"};

[[noreturn]] void refuse_type(std::string_view type, const Field& at) {
  if (type == "PrefixSelectorRoute") {
    refuse(at, "a PrefixSelectorRoute must be the whole of a 'route', as it must in mcrouter");
  }
  const auto* unmapped = std::ranges::find(kUnmappedRoutes, type, &Unmapped::name);
  if (unmapped != kUnmappedRoutes.end()) refuse_unmapped(at, type, unmapped->nearest);

  std::vector<std::string_view> types{"PoolRoute",
                                      "Pool",
                                      "HashRoute",
                                      "WarmUpRoute",
                                      "ModifyExptimeRoute",
                                      "ErrorRoute",
                                      "NullRoute",
                                      "OperationSelectorRoute",
                                      "FailoverWithExptimeRoute"};
  std::ranges::transform(kGroups, std::back_inserter(types), &Group::name);
  const std::optional<std::string_view> meant = closest(type, types);
  refuse(at, fmt::format("{} is no named handle, and no type of route that Keyway knows{}",
                         quote(type), meant ? fmt::format("; did you mean {}?", *meant) : ""));
}

/// With one child there is nothing to choose, and the child stands for the route.
Handle combine(Handle parent) {
  if (parent.children.empty()) return {Handle::Kind::null, parent.at};
  return parent.children.size() == 1 ? std::move(parent.children.front()) : std::move(parent);
}

/// An empty list of errors keeps some commands off the other children.
void check_failover_errors(const Field& errors) {
  const bool by_operation = errors.is(Node::Kind::mapping);
  for (const Field& list : by_operation ? errors.entries("an object") : std::vector{errors}) {
    if (list.is(Node::Kind::list) && list.size() == 0) {
      refuse_unmapped(list, "an empty list of 'failover_errors'",
                      "'stand_in_pool', which takes every command while a server is down");
    }
  }
}

KeyHash read_hash_name(const Field& field) {
  const std::string_view name = field.present() ? text_of(field, "a hash's name") : "Ch3";
  if (name == "Ch3") return KeyHash::ch3;
  if (name == "Crc32") return KeyHash::crc32;
  refuse_unmapped(field, "the hash " + quote(name), "'distribution: ch3', which moves keys");
}

KeyHash read_hash_settings(Section& section) {
  refuse_keys(section, {{"salt", "'distribution: ch3', which moves keys"},
                        {"bucketize", "'distribution: ch3', which moves keys"}});
  return read_hash_name(section["hash_func"]);
}

/// `[from, to]`, which is `[0, 0]` by default.
std::pair<double, double> read_range(const Field& field, double limit) {
  constexpr std::string_view kExpected = "two numbers in rising order, such as [0, 1]";
  if (!field.present()) return {};
  std::vector<double> ends;
  for (const Field& item : expect(field, Node::Kind::list, kExpected).items(kExpected)) {
    const std::string_view text = text_of(item, "a number");
    double end = -1;
    if (std::from_chars(text.begin(), text.end(), end).ptr != text.end()) end = -1;
    ends.push_back(end);
  }
  if (ends.size() == 2 && 0 <= ends[0] && ends[0] <= ends[1] && ends[1] <= limit) {
    return {ends[0], ends[1]};
  }
  refuse(field, fmt::format("{} must be {}, from 0 to {}", field.label(), kExpected, limit));
}

}  // namespace

/// `Type`, `Type|argument`, or an object.
struct HandleReader::Written {
  std::string_view type;
  const Field& at;
  std::optional<std::string_view> argument;
  Section keys;  ///< Empty for the short forms.
  int depth;
};

HandleReader::HandleReader(const Field& named_handles, Pools& pools) : pools_(pools) {
  if (!named_handles.is(Node::Kind::list)) {
    for (const Field& entry : named_handles.entries("a list or an object of routes")) {
      named_.emplace(entry.key(), entry);
    }
  } else if (named_handles.size() > 0) {
    for (const Field& item : named_handles.items("a list of routes")) {
      count(item.size(), item);
      const auto name = Section(item, "a route with a 'name'")["name"].scalar("a name");
      if (name) named_.emplace(*name, item);
    }
  }
}

bool HandleReader::is_exhausted() const { return steps_ > kMaxRouteSteps; }

void HandleReader::count(std::size_t steps, const Field& at, int depth) {
  steps_ += steps;
  if (depth > kMaxRouteDepth) {
    refuse(at, fmt::format("routes are nested more than {} deep; does a named handle use itself?",
                           kMaxRouteDepth));
  }
  if (is_exhausted()) {
    refuse(at, fmt::format("written out in full, the routes have more than {} parts; simplify them",
                           kMaxRouteSteps));
  }
}

Handle HandleReader::read_one(const Field& field, int depth) {
  std::vector<Handle> handles = read_list(field, depth);
  if (handles.size() == 1) return std::move(handles.front());
  refuse(field, fmt::format("{} must be one route, not {}; 'PoolRoute|A' shards over a pool",
                            field.label(), handles.size()));
}

std::vector<Handle> HandleReader::read_list(const Field& field, int depth) {
  count(1 + field.size(), field, depth);
  if (field.is(Node::Kind::mapping)) return read_object(field, depth + 1);
  if (!field.is(Node::Kind::list)) return read_text(text_of(field, "a route"), field, depth + 1);
  std::vector<Handle> handles;
  if (field.size() == 0) return handles;
  for (const Field& item : field.items("routes")) {
    std::ranges::move(read_list(item, depth + 1), std::back_inserter(handles));
  }
  return handles;
}

std::vector<Handle> HandleReader::read_text(std::string_view text, const Field& at, int depth) {
  count(1, at, depth);
  if (text.empty()) return {};
  if (const auto named = named_.find(text); named != named_.end()) {
    return read_list(named->second, depth + 1);
  }
  const std::size_t bar = text.find('|');
  Written route{text.substr(0, bar), at, std::nullopt, Section(at.absent(""), ""), depth};
  if (bar != kNowhere) route.argument = text.substr(bar + 1);
  return read_typed(route);
}

std::vector<Handle> HandleReader::read_object(const Field& field, int depth) {
  // A name stands for the first route that had it, even where it is written on another route.
  const auto name = Section(field, "a route")["name"].scalar("a name");
  const Field& first = name ? named_.emplace(*name, field).first->second : field;
  if (!first.is(Node::Kind::mapping)) return read_list(first, depth + 1);

  count(first.size(), first, depth);
  Written route{"", first, std::nullopt, Section(first, "a route"), depth};
  route.type = text_of(route.keys["type"], "the route's type, such as \"PoolRoute\"");
  std::vector<Handle> handles = read_typed(route);
  if (route.type == "Pool") return handles;  // Its keys are those of a pool.
  warn_of_other_keys(route.keys, {"name", "failover_count", "return_best_on_error", "asynclog"});
  return handles;
}

std::vector<Handle> HandleReader::read_typed(Written& route) {
  const std::string_view type = route.type;
  if (type == "Pool") return read_pool(route);
  std::vector<Handle> one;
  if (type == "PoolRoute") {
    one.push_back(read_pool_route(route));
  } else if (type == "HashRoute") {
    one.push_back(read_hash_route(route));
  } else if (type == "OperationSelectorRoute" || type == "PrefixPolicyRoute") {
    one.push_back(read_selector(route));
  } else if (type == "FailoverWithExptimeRoute") {
    one.push_back(read_gutter(route));
  } else if (type == "WarmUpRoute") {
    one.push_back(read_warm_up(route));
  } else if (type == "ModifyExptimeRoute") {
    one.push_back(read_modify_exptime(route));
  } else if (type == "ErrorRoute" || type == "NullRoute") {
    one.push_back({type == "NullRoute" ? Handle::Kind::null : Handle::Kind::error, route.at});
  } else {
    const auto* group = std::ranges::find(kGroups, type, &Group::name);
    if (group == kGroups.end()) refuse_type(type, route.at);
    check_failover_errors(route.keys["failover_errors"]);
    one.push_back(combine({.kind = group->kind,
                           .at = route.at,
                           .children = read_children(route),
                           .wait = group->wait}));
  }
  return one;
}

std::vector<Handle> HandleReader::read_children(Written& route) {
  if (route.argument) return read_text(*route.argument, route.at, route.depth + 1);
  return read_list(route.keys["children"], route.depth);
}

std::vector<Handle> HandleReader::read_pool(Written& route) {
  const Pools::Pool& pool =
      route.argument ? pools_.named(*route.argument, route.at) : pools_.referred_to_by(route.at);
  count(pool.servers.size(), route.at, route.depth);
  std::vector<Handle> handles;
  handles.reserve(pool.servers.size());
  for (const Copy* server : pool.servers) {
    handles.push_back({.kind = Handle::Kind::copy, .at = route.at, .copy = server});
  }
  return handles;
}

Handle HandleReader::read_pool_route(Written& route) {
  const Field named = route.keys["pool"];
  count(named.size(), route.at, route.depth);
  const Pools::Pool& pool =
      route.argument ? pools_.named(*route.argument, route.at) : pools_.referred_to_by(named);
  refuse_keys(route.keys, {{"slow_warmup", "'refill'"},
                           {"shard_splits", "'replicas'"},
                           {"distribution_enabled", "a broadcast to '/*/*/'"},
                           {"bucketize", "'distribution: ch3', which moves keys"}});
  const Field hash = route.keys["hash"];
  KeyHash chosen = KeyHash::ch3;
  if (pool.servers.size() > 1) {
    if (pool.weights.present()) {
      refuse_unmapped(pool.weights, "'weights'", "each server's 'weight', which moves keys");
    }
    count(hash.size(), route.at, route.depth);
    Section settings(hash.is(Node::Kind::mapping) ? hash : hash.absent(""), "");
    chosen = hash.is(Node::Kind::mapping) ? read_hash_settings(settings) : read_hash_name(hash);
  }
  Handle handle{Handle::Kind::copy, route.at};
  handle.copy = pools_.sharded(pool.servers, chosen, route.at);
  read_shadows(route.keys["shadows"], handle, route.depth);
  return handle;
}

Handle HandleReader::read_hash_route(Written& route) {
  Handle parent{Handle::Kind::copy, route.at, read_children(route)};
  if (parent.children.size() <= 1) return combine(std::move(parent));
  Copies servers;
  for (const Handle& child : std::exchange(parent.children, {})) {
    if (child.copy == nullptr || child.copy->servers.size() > 1 || !child.children.empty()) {
      refuse_unmapped(route.at, "a HashRoute over routes other than single servers",
                      "'per_zone: true', with a zone for each copy");
    }
    servers.push_back(child.copy);
  }
  parent.copy = pools_.sharded(servers, read_hash_settings(route.keys), route.at);
  return parent;
}

Handle HandleReader::read_selector(Written& route) {
  Handle selector{Handle::Kind::selector, route.at};
  if (route.argument) {
    selector.children = read_children(route);
    if (selector.children.size() == 1) return combine(std::move(selector));
    refuse(route.at, fmt::format("{} takes one route after its '|'", route.type));
  }
  if (const Field fallback = route.keys["default_policy"]; fallback.present()) {
    selector.children.push_back(read_one(fallback, route.depth));
  }
  // In mcrouter's order, as a route may use a name that an earlier route has given.
  std::vector<Field> policies = route.keys["operation_policies"].entries("an object of routes");
  std::ranges::sort(policies, {}, &Field::key);
  for (const Field& policy : policies) {
    if (std::ranges::count(kOperations, policy.key()) > 0) {
      selector.children.emplace_back(read_one(policy, route.depth)).operation = policy.key();
    } else if (std::ranges::count(kForeignOperations, policy.key()) > 0) {
      policy.warn(fmt::format("the route for {} has no effect", policy.label()));
    } else {
      refuse(policy, unknown("operation", policy.key(), kOperations));
    }
  }
  return selector;
}

Handle HandleReader::read_gutter(Written& route) {
  check_failover_errors(route.keys["failover_errors"]);
  Handle handle{Handle::Kind::failover, route.at};
  handle.exptime = number_of(route.keys["failover_exptime"]).value_or(kDefaultFailoverExptime);
  handle.children.push_back(read_one(route.keys["normal"], route.depth));
  if (const Field others = route.keys["failover"]; others.present()) {
    std::ranges::move(read_list(others, route.depth), std::back_inserter(handle.children));
  }
  return combine(std::move(handle));
}

Handle HandleReader::read_warm_up(Written& route) {
  Handle handle{Handle::Kind::warm_up, route.at};
  handle.exptime = number_of(route.keys["exptime"]).value_or(0);
  handle.children.push_back(read_one(route.keys["cold"], route.depth));
  handle.children.push_back(read_one(route.keys["warm"], route.depth));
  return handle;
}

Handle HandleReader::read_modify_exptime(Written& route) {
  Handle handle{Handle::Kind::modify_exptime, route.at};
  handle.children.push_back(read_one(route.keys["target"], route.depth));
  // Such a route is only ever left out, so its settings need no more than to be known.
  for (const std::string_view key : {"exptime", "action"}) route.keys[key];
  return handle;
}

void HandleReader::read_shadows(const Field& shadows, Handle& handle, int depth) {
  if (!shadows.present() || expect(shadows, Node::Kind::list, "a list").size() == 0) return;
  if (shadows.size() > 1) refuse_unmapped(shadows, "a second shadow", "one 'shadow' for a pool");
  const Field shadow = shadows.items("a list").front();
  count(shadow.size(), shadow, depth);
  Section section(expect(shadow, Node::Kind::mapping, "an object with a 'target'"), "");
  constexpr std::string_view kShare = "'shadow.share', which is a fixed share of the keys";
  refuse_keys(section, {{"keys_to_shadow", kShare},
                        {"key_fraction_range_rv", kShare},
                        {"requests_fraction", kShare}});

  const auto servers = static_cast<double>(handle.copy->servers.size());
  const auto [first, end] = read_range(section["index_range"], std::numeric_limits<int>::max());
  const auto [from, to] = read_range(section["key_fraction_range"], 1);
  handle.shadow_share = (to - from) * (std::min(end, servers) - std::min(first, servers)) / servers;
  if (handle.shadow_share == 0) {
    return shadow.warn(
        "this shadow has no effect, as 'index_range' or 'key_fraction_range' is empty");
  }
  const Field target = section["target"];
  handle.children.push_back(read_one(target, depth));
  if (handle.children[0].copy == nullptr || !handle.children[0].children.empty()) {
    refuse_unmapped(target, "a shadow that is not a plain PoolRoute", "'shadow' with one pool");
  }
  warn_of_other_keys(section);
}

}  // namespace keyway::config::mcrouter
