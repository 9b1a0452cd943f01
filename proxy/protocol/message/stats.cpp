#include "proxy/protocol/message/stats.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "proxy/protocol/wire/words.hpp"

namespace keyway::protocol {
namespace {

bool is_count(std::string_view name) {
  static constexpr auto kNotCounts = std::to_array<std::string_view>(
      {"pid", "uptime", "time", "pointer_size", "age", "age_hot", "age_warm", "evicted_time",
       "chunk_size", "chunks_per_page", "active_slabs", "hash_power_level", "accepting_conns",
       "hash_is_expanding", "slab_reassign_running", "lru_crawler_running"});
  return std::ranges::find(kNotCounts, name.substr(name.rfind(':') + 1)) == kNotCounts.end();
}

std::optional<double> decimal(std::string_view text) {
  double number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  return number;
}

std::string sum(std::string_view a, std::string_view b) {
  const auto whole_a = strict_number<std::uint64_t>(a);
  const auto whole_b = strict_number<std::uint64_t>(b);
  if (whole_a && whole_b) return std::to_string(*whole_a + *whole_b);
  const auto real_a = decimal(a);
  const auto real_b = decimal(b);
  return real_a && real_b ? fmt::format("{:.6f}", *real_a + *real_b) : std::string(a);
}

}  // namespace

bool is_stats_group(std::string_view group) {
  return group.empty() || group == "settings" || group == "items" || group == "slabs" ||
         group == "sizes" || group == "reset";
}

std::vector<Stat> parse_stats(std::string_view lines) {
  std::vector<Stat> stats;
  while (!lines.empty()) {
    std::string_view line = lines.substr(0, lines.find(kEndOfLine));
    lines.remove_prefix(std::min(lines.size(), line.size() + kEndOfLine.size()));
    if (take_word(line) != "STAT") continue;
    const std::string_view name = take_word(line);
    stats.push_back({name, line.substr(line.empty() ? 0 : 1)});
  }
  return stats;
}

std::string_view find_stat(std::string_view lines, std::string_view name) {
  const std::vector<Stat> stats = parse_stats(lines);
  const auto found = std::ranges::find(stats, name, &Stat::name);
  return found == stats.end() ? "" : found->value;
}

std::optional<std::int64_t> find_stat_number(std::string_view lines, std::string_view name) {
  // Far above any real figure, and low enough that sums of a few cannot overflow.
  constexpr std::int64_t kMaxFigure = std::int64_t{1} << 48;
  const auto number = strict_number<std::int64_t>(find_stat(lines, name));
  return number >= 0 && number <= kMaxFigure ? number : std::nullopt;
}

void FleetStats::add(std::string_view group, std::string_view lines) {
  for (const auto& [name, value] : parse_stats(lines)) {
    const auto known = values_.find(std::string(name));
    if (known == values_.end()) {
      set(name, std::string(value));
    } else if (group != "settings" && is_count(name)) {
      known->second = sum(known->second, value);
    }
  }
}

void FleetStats::set(std::string_view name, std::string value) {
  if (values_.insert_or_assign(std::string(name), std::move(value)).second) {
    order_.emplace_back(name);
  }
}

std::string FleetStats::lines() const {
  std::string text;
  for (const std::string& name : order_) {
    text += fmt::format("STAT {} {}\r\n", name, values_.at(name));
  }
  return text;
}

}  // namespace keyway::protocol
