#include "config/schema/routes.hpp"

#include <algorithm>
#include <map>
#include <optional>

#include <fmt/core.h>

#include "config/document/values.hpp"
#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

/// Empty for the default route; nothing if it was faulty.
std::optional<std::string> read_prefix(const Field& field) {
  constexpr std::string_view kExpected =
      "the start of a key in quotes, such as \"session:\": up to 250 printable bytes";
  if (!field.present()) return "";
  const auto text = field.scalar(kExpected);
  if (!text) return std::nullopt;
  if (text->empty() || is_name(*text)) return std::string(*text);
  field.reject(kExpected);
  return std::nullopt;
}

/// Nothing if the prefix is in doubt, as then it is no duplicate and no default route.
std::optional<Route> read_route(const Field& item, PoolNames& pools) {
  Section section(item, "a route, such as {prefix: \"session:\", pool: sessions}");
  const auto prefix = read_prefix(section["prefix"].as_written());
  const auto pool = pools.resolve(section.required("pool", "main"));
  const bool keys_known = section.refuse_unknown_keys();
  if (!prefix || !keys_known || !item.is(Node::Kind::mapping)) return std::nullopt;
  return Route{*prefix, pool.value_or(0)};
}

void refuse_duplicate(const Route& route, const Field& item, const Field& first) {
  const std::string keys =
      route.prefix.empty() ? "all other keys" : "prefix " + quote(route.prefix);
  item.fail(
      fmt::format("duplicate route for {}, already given{}; keep one", keys, first.on_line()));
}

}  // namespace

std::vector<Route> read_routes(const Field& field, std::span<const Listener> listeners,
                               PoolNames& pools) {
  if (!field.present() && pools.size() <= 1) return {Route{}};

  const std::vector<Field> items = field.items("a list of one or more routes");
  std::vector<Route> routes;
  std::map<std::string, const Field*> by_prefix;
  for (const Field& item : items) {
    const auto route = read_route(item, pools);
    if (!route) continue;
    const auto [first, is_new] = by_prefix.emplace(route->prefix, &item);
    if (!is_new) refuse_duplicate(*route, item, *first->second);
    routes.push_back(*route);
  }

  const bool all_read = !items.empty() && routes.size() == items.size();
  const bool in_use = std::any_of(listeners.begin(), listeners.end(),
                                  [](const Listener& listener) { return !listener.pool; });
  if (!in_use && field.present()) {
    field.warn("'routes' has no effect, as every listener has a 'pool'");
  } else if (in_use && !field.present()) {
    field.fail(
        "several pools need 'routes', as in 'routes: [{prefix: \"a:\", pool: a}, {pool: "
        "b}]', or a 'pool' on every listener");
  } else if (in_use && all_read && !by_prefix.contains("")) {
    field.fail(
        "keys that match no prefix have nowhere to go; add a route without one, as in "
        "'- {pool: main}'");
  }

  std::stable_sort(routes.begin(), routes.end(), [](const Route& a, const Route& b) {
    return a.prefix.size() > b.prefix.size();
  });
  return routes;
}

}  // namespace keyway::config
