#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "config/document/field.hpp"
#include "config/model/config.hpp"

// Each reader stores a good value in `value`, and reports a bad value. For a bad value or an absent
// field, `value` keeps its default. A reader that returns a bool tells whether it stored a value.
namespace keyway::config {

inline constexpr std::uint64_t kKiB = 1024;
inline constexpr std::uint64_t kGiB = 1024 * kMiB;

template <typename T>
struct Range {
  T min;
  T max;
};

std::optional<std::uint64_t> parse_whole_number(std::string_view text, Range<std::uint64_t> range);
std::optional<Milliseconds> parse_duration(std::string_view text, Range<Milliseconds> range);
std::optional<bool> parse_switch(std::string_view text);

/// As a user would write it, such as `16MiB`.
std::string size_text(std::size_t bytes);
/// As a user would write it, such as `500ms`.
std::string duration_text(Milliseconds time);

bool read_number(const Field& field, Range<std::uint64_t> range, std::uint32_t& value);
void read_size(const Field& field, Range<std::uint64_t> range, std::size_t& value);
void read_duration(const Field& field, Range<Milliseconds> range, Milliseconds& value);
void read_switch(const Field& field, bool& value);
/// `read_switch`, for a switch that is off by default.
bool is_true(const Field& field);

/// Fit for a metric label, a `stats` line or a log line: printable, and not empty or overlong.
bool is_name(std::string_view text);
inline constexpr std::string_view kNameRule =
    "1 to 250 bytes of UTF-8 text without control or invisible characters";

void read_name(const Field& field, std::string& value);

/// Stores the position of the chosen name in `names`.
bool read_one_of(const Field& field, std::span<const std::string_view> names, std::size_t& value);

/// `names` is in the order of the enum.
template <typename Enum>
void read_choice(const Field& field, std::span<const std::string_view> names, Enum& value) {
  std::size_t chosen = 0;
  if (read_one_of(field, names, chosen)) value = static_cast<Enum>(chosen);
}

}  // namespace keyway::config
