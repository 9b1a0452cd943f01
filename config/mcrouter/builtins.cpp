#include "config/mcrouter/builtins.hpp"

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <functional>
#include <utility>

#include <fmt/core.h>

#include "config/text/strings.hpp"

namespace keyway::config::mcrouter {
namespace {

constexpr std::string_view kMissingBuiltins =
    "and bitwiseAnd bitwiseLeftShift bitwiseNot bitwiseOr bitwiseRightShift bitwiseXor bool "
    "contains define defined div double empty equals fail hash isArray isBool isDouble isInt "
    "isLocalIp isObject isString merge mul not or process set shuffle slice split str transform "
    "values weightedHash";

bool is_string(const Node& node) { return node.kind == Node::Kind::scalar && !node.is_literal; }

const Node& make_literal(Call& call, auto value) {
  return call.make(
      {.kind = Node::Kind::scalar, .text = fmt::format("{}", value), .is_literal = true});
}

/// Within 32 bits, so that no sum of two overflows.
std::int64_t to_integer(Call& call, const Node& node) {
  const char* end = node.text.data() + node.text.size();
  std::int32_t number = 0;
  const auto [stop, error] = std::from_chars(node.text.data(), end, number);
  if (error != std::errc() || stop != end) call.fail("needs a whole number that fits 32 bits");
  return number;
}

std::int64_t integer_argument(Call& call, std::string_view parameter) {
  return to_integer(call, call.argument(parameter));
}

const Node& list_argument(Call& call, std::string_view parameter) {
  const Node& list = call.argument(parameter);
  if (list.kind != Node::Kind::list) call.fail(fmt::format("needs a list as '{}'", parameter));
  return list;
}

bool precedes(Call& call, const Node& a, const Node& b) {
  if (is_string(a) != is_string(b)) call.fail("compares only two strings or two whole numbers");
  return is_string(a) ? a.text < b.text : to_integer(call, a) < to_integer(call, b);
}

template <typename Operator>
const Node& run_arithmetic(Call& call) {
  const std::int64_t a = integer_argument(call, "A");
  return make_literal(call, Operator()(a, integer_argument(call, "B")));
}

const Node& run_mod(Call& call) {
  const std::int64_t divisor = integer_argument(call, "B");
  if (divisor == 0) call.fail("divides by zero");
  return make_literal(call, integer_argument(call, "A") % divisor);
}

const Node& run_int(Call& call) { return make_literal(call, integer_argument(call, "value")); }

const Node& run_less(Call& call) {
  const Node& a = call.argument("A");
  return make_literal(call, precedes(call, a, call.argument("B")));
}

const Node& run_if(Call& call) {
  const Node& condition = call.argument("condition");
  if (!condition.is_literal || (condition.text != "true" && condition.text != "false")) {
    call.fail("needs true or false as 'condition'");
  }
  return call.argument(condition.text == "true" ? "is_true" : "is_false");
}

const Node& run_size(Call& call) {
  const Node& node = call.argument("dictionary");
  if (is_string(node)) return make_literal(call, node.text.size());
  if (node.kind != Node::Kind::list && node.kind != Node::Kind::mapping) {
    call.fail("needs a string, a list or an object");
  }
  return make_literal(call, node.children.size());
}

/// mcrouter lists keys in the order of a hash table, and the order of a list can decide placement.
const Node& run_keys(Call& call) {
  if (call.caller() != "sort") call.fail("has no fixed order; write @sort(@keys(...))");
  const Node& mapping = call.argument("dictionary");
  if (mapping.kind != Node::Kind::mapping) call.fail("needs an object");
  Node keys{Node::Kind::list};
  for (const Node::Child& entry : mapping.children) {
    keys.children.push_back({"", entry.origin, &call.make({Node::Kind::scalar, entry.key})});
  }
  return call.make(std::move(keys));
}

const Node& run_sort(Call& call) {
  Node list = list_argument(call, "dictionary");
  std::ranges::sort(list.children, [&call](const Node::Child& a, const Node::Child& b) {
    return precedes(call, *a.node, *b.node);
  });
  return call.make(std::move(list));
}

const Node& run_range(Call& call) {
  const std::int64_t last = integer_argument(call, "to");
  Node list{Node::Kind::list};
  for (std::int64_t number = integer_argument(call, "from"); number <= last; ++number) {
    list.children.push_back({"", call.origin(), &make_literal(call, number)});
  }
  return call.make(std::move(list));
}

const Node& run_select(Call& call) {
  const Node& from = call.argument("dictionary");
  const Node& key = call.argument("key");
  if (from.kind == Node::Kind::mapping) {
    if (const Node* found = from.find(key.text)) return *found;
  } else if (from.kind == Node::Kind::list) {
    std::int64_t index = to_integer(call, key);
    if (index < 0) index += std::ssize(from.children);
    if (index >= 0 && index < std::ssize(from.children)) return *from.children[index].node;
  } else {
    call.fail("needs a list or an object");
  }
  if (!call.has("default")) call.fail(fmt::format("finds nothing at {}", quote(key.text)));
  return call.argument("default");
}

const Node& run_foreach(Call& call) {
  for (const std::string_view parameter : {"where", "top", "noMatchResult"}) {
    if (call.has(parameter)) call.fail(fmt::format("does not take '{}' in Keyway", parameter));
  }
  const std::string item = call.has("item") ? call.argument("item").text : "item";
  const std::string key = call.has("key") ? call.argument("key").text : "key";
  Node result{Node::Kind::list};
  std::size_t index = 0;
  for (const Node::Child& each : list_argument(call, "from").children) {
    const Node& part =
        call.argument("use", {{item, each.node}, {key, &make_literal(call, index++)}});
    if (part.kind != Node::Kind::list) call.fail("needs a list as 'use'");
    result.children.insert(result.children.end(), part.children.begin(), part.children.end());
  }
  return call.make(std::move(result));
}

const Node& run_import(Call& call) {
  if (call.has("default")) call.fail("does not take 'default' in Keyway");
  return call.import(call.argument("path"));
}

}  // namespace

const Builtin* find_builtin(std::string_view name) {
  static const std::vector<Builtin> builtins{
      {"add", {"A", "B"}, run_arithmetic<std::plus<>>},
      {"foreach", {"from", "use", "item", "key", "where", "top", "noMatchResult"}, run_foreach},
      {"if", {"condition", "is_true", "is_false"}, run_if},
      {"import", {"path", "default"}, run_import},
      {"int", {"value"}, run_int},
      {"keys", {"dictionary"}, run_keys},
      {"less", {"A", "B"}, run_less},
      {"mod", {"A", "B"}, run_mod},
      {"range", {"from", "to"}, run_range},
      {"select", {"dictionary", "key", "default"}, run_select},
      {"size", {"dictionary"}, run_size},
      {"sort", {"dictionary"}, run_sort},
      {"sub", {"A", "B"}, run_arithmetic<std::minus<>>},
  };
  const auto found = std::ranges::find(builtins, name, &Builtin::name);
  return found == builtins.end() ? nullptr : &*found;
}

bool is_missing_builtin(std::string_view name) {
  return std::ranges::count(split(kMissingBuiltins, ' '), name) > 0;
}

}  // namespace keyway::config::mcrouter
