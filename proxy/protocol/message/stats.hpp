#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

namespace keyway::protocol {

/// Whether `stats <group>` makes sense for a whole fleet. The general group has no name.
bool is_stats_group(std::string_view group);

struct Stat {
  std::string_view name;
  std::string_view value;
};

/// Splits `STAT name value` lines.
std::vector<Stat> parse_stats(std::string_view lines);
/// Empty if the lines have no such name.
std::string_view find_stat(std::string_view lines, std::string_view name);
std::optional<std::int64_t> find_stat_number(std::string_view lines, std::string_view name);

/// Several servers' statistics as those of one, in the order first seen.
class FleetStats {
 public:
  /// Counts are added up. Settings, sizes and ages keep the first server's value.
  void add(std::string_view group, std::string_view lines);
  void set(std::string_view name, std::string value);

  [[nodiscard]] std::string lines() const;

 private:
  std::vector<std::string> order_;
  std::unordered_map<std::string, std::string> values_;
};

}  // namespace keyway::protocol
