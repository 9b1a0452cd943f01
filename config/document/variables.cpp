#include "config/document/variables.hpp"

#include <cstdlib>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

constexpr std::string_view kOpening = "${";
constexpr std::string_view kBeforeDefault = ":-";

bool is_variable_name(std::string_view name) {
  constexpr std::string_view kAllowed = "abcdefghijklmnopqrstuvwxyz0123456789_";
  return !name.empty() && !is_digits(name.substr(0, 1)) &&
         lower_case(name).find_first_not_of(kAllowed) == kNowhere;
}

std::string unset_error(const std::vector<std::string>& names) {
  const bool one = names.size() == 1;
  return fmt::format("the environment variable{} {} {} not set; set {}, or give a default as in {}",
                     one ? "" : "s", fmt::join(names, " and "), one ? "is" : "are",
                     one ? "it" : "them", "${" + names.front() + ":-value}");
}

}  // namespace

std::optional<Expansion> expand_variables(std::string_view text) {
  if (text.find(kOpening) == kNowhere) return std::nullopt;
  Expansion expansion;
  std::vector<std::string> unset;
  for (std::size_t at = text.find(kOpening); at != kNowhere; at = text.find(kOpening)) {
    const std::string_view before = text.substr(0, at);
    text.remove_prefix(at + kOpening.size());
    expansion.text += before;
    if (before.ends_with('$')) {
      expansion.text += '{';
      continue;
    }

    const std::string_view inside = text.substr(0, text.find('}'));
    const std::string name(inside.substr(0, inside.find(kBeforeDefault)));
    if (inside.size() == text.size() || !is_variable_name(name) ||
        inside.find(kOpening) != kNowhere) {
      return Expansion{.error = "write a variable as ${NAME} or ${NAME:-default}"};
    }
    text.remove_prefix(inside.size() + 1);

    const char* value = std::getenv(name.c_str());
    if (name.size() < inside.size() && (value == nullptr || *value == '\0')) {
      expansion.text += inside.substr(name.size() + kBeforeDefault.size());
    } else if (value != nullptr) {
      expansion.text += value;
    } else {
      unset.push_back(name);
    }
  }
  expansion.text += text;
  if (!unset.empty()) expansion.error = unset_error(unset);
  return expansion;
}

}  // namespace keyway::config
