#include "config/document/diagnostics.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include <fmt/core.h>

#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

/// A mistake under a YAML anchor is met once for each alias, but is one mistake.
void sort_without_repeats(std::vector<Problem>& problems) {
  std::set<std::string> seen;
  std::erase_if(problems, [&](const Problem& each) { return !seen.insert(each.text()).second; });
  std::stable_sort(problems.begin(), problems.end(),
                   [](const Problem& a, const Problem& b) { return a.line < b.line; });
}

}  // namespace

std::string Problem::text() const {
  if (line == 0) return fmt::format("{}: {}", escaped(source), message);
  return fmt::format("{}:{}: {}", escaped(source), line, message);
}

void Diagnostics::error(Origin origin, std::string message) {
  loaded_.errors.push_back({std::string(origin.source), origin.line, std::move(message)});
}

void Diagnostics::warning(Origin origin, std::string message) {
  loaded_.warnings.push_back({std::string(origin.source), origin.line, std::move(message)});
}

Loaded Diagnostics::conclude(std::optional<Config> config) && {
  sort_without_repeats(loaded_.errors);
  sort_without_repeats(loaded_.warnings);
  if (config) loaded_.admin = config->admin;
  if (loaded_.errors.empty()) loaded_.config = std::move(config);
  return std::move(loaded_);
}

}  // namespace keyway::config
