#include "config/document/values.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <limits>
#include <utility>

#include <fmt/core.h>

#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

struct Unit {
  std::string_view name;
  std::uint64_t worth;
};

// Each list has the unit to prefer in messages last.
constexpr std::array<Unit, 5> kTimeUnits{
    {{"ms", 1}, {"s", 1000}, {"m", 60'000}, {"h", 3'600'000}, {"d", 86'400'000}}};

constexpr std::array<Unit, 8> kSizeUnits{{{"", 1},
                                          {"B", 1},
                                          {"kB", 1000},
                                          {"MB", 1'000'000},
                                          {"GB", 1'000'000'000},
                                          {"KiB", 1 << 10},
                                          {"MiB", 1 << 20},
                                          {"GiB", 1 << 30}}};

constexpr std::uint64_t kMaxNumber = std::numeric_limits<std::uint64_t>::max();

std::string with_unit(std::uint64_t amount, std::span<const Unit> units) {
  if (amount == 0) return "0";
  const auto unit = std::find_if(units.rbegin(), units.rend(),
                                 [amount](Unit each) { return amount % each.worth == 0; });
  return fmt::format("{}{}", amount / unit->worth, unit->name);
}

/// `number` may have a decimal point, as long as the product is whole: 1.5s, but not 1.5ms.
std::optional<std::uint64_t> multiply(std::string_view number, std::uint64_t worth) {
  constexpr std::size_t kMaxDecimals = 9;
  std::string digits(number);
  std::uint64_t divisor = 1;
  if (const std::size_t point = digits.find('.'); point != std::string::npos) {
    digits.erase(point, 1);
    if (digits.size() - point > kMaxDecimals) return std::nullopt;
    for (std::size_t place = point; place < digits.size(); ++place) divisor *= 10;
  }
  const auto count = parse_whole_number(digits, {0, kMaxNumber / worth});
  if (!count || *count * worth % divisor != 0) return std::nullopt;
  return *count * worth / divisor;
}

std::optional<std::uint64_t> parse_amount(std::string_view text, std::span<const Unit> units) {
  if (text == "0") return 0;
  const std::string_view number = text.substr(0, text.find_first_not_of("0123456789."));
  const std::string unit_name = lower_case(trimmed(text.substr(number.size())));
  for (const Unit unit : units) {
    if (lower_case(unit.name) == unit_name) return multiply(number, unit.worth);
  }
  return std::nullopt;
}

/// `kind` opens the description of what would be right.
std::optional<std::uint64_t> read_amount(const Field& field, std::string_view kind,
                                         std::span<const Unit> units, Range<std::uint64_t> range) {
  const std::string expected = fmt::format("{} from {} to {}", kind, with_unit(range.min, units),
                                           with_unit(range.max, units));
  const auto text = field.scalar(expected);
  if (!text) return std::nullopt;
  const auto amount = parse_amount(*text, units);
  if (amount && *amount >= range.min && *amount <= range.max) return amount;
  field.reject(expected);
  return std::nullopt;
}

}  // namespace

std::optional<std::uint64_t> parse_whole_number(std::string_view text, Range<std::uint64_t> range) {
  std::uint64_t number = 0;
  if (!is_digits(text)) return std::nullopt;
  if (std::from_chars(text.begin(), text.end(), number).ec != std::errc{}) return std::nullopt;
  if (number < range.min || number > range.max) return std::nullopt;
  return number;
}

std::optional<Milliseconds> parse_duration(std::string_view text, Range<Milliseconds> range) {
  const auto amount = parse_amount(text, kTimeUnits);
  if (!amount || std::cmp_less(*amount, range.min.count()) ||
      std::cmp_greater(*amount, range.max.count())) {
    return std::nullopt;
  }
  return Milliseconds(*amount);
}

std::optional<bool> parse_switch(std::string_view text) {
  const std::string word = lower_case(text);
  if (word == "true" || word == "yes" || word == "on") return true;
  if (word == "false" || word == "no" || word == "off") return false;
  return std::nullopt;
}

std::string size_text(std::size_t bytes) { return with_unit(bytes, kSizeUnits); }

std::string duration_text(Milliseconds time) {
  return with_unit(static_cast<std::uint64_t>(time.count()), kTimeUnits);
}

bool read_number(const Field& field, Range<std::uint64_t> range, std::uint32_t& value) {
  const std::string expected = fmt::format("a whole number from {} to {}", range.min, range.max);
  const auto text = field.scalar(expected);
  if (!text) return false;
  const auto number = parse_whole_number(*text, range);
  if (!number) {
    field.reject(expected);
    return false;
  }
  value = static_cast<std::uint32_t>(*number);
  return true;
}

void read_size(const Field& field, Range<std::uint64_t> range, std::size_t& value) {
  const auto bytes =
      read_amount(field, "a size (in B, KiB, MiB, GiB, kB, MB or GB)", kSizeUnits, range);
  if (bytes) value = *bytes;
}

void read_duration(const Field& field, Range<Milliseconds> range, Milliseconds& value) {
  const Range<std::uint64_t> milliseconds{static_cast<std::uint64_t>(range.min.count()),
                                          static_cast<std::uint64_t>(range.max.count())};
  const auto amount =
      read_amount(field, "a time with a unit (ms, s, m, h or d)", kTimeUnits, milliseconds);
  if (amount) value = Milliseconds(*amount);
}

void read_switch(const Field& field, bool& value) {
  constexpr std::string_view kExpected = "true or false";
  const auto text = field.scalar(kExpected);
  if (!text) return;
  const auto on = parse_switch(*text);
  if (!on) return field.reject(kExpected);
  value = *on;
}

bool is_true(const Field& field) {
  bool on = false;
  read_switch(field, on);
  return on;
}

bool is_name(std::string_view text) {
  constexpr std::size_t kMaxName = 250;
  return !text.empty() && text.size() <= kMaxName && is_utf8(text) && !has_unprintable(text);
}

void read_name(const Field& field, std::string& value) {
  const Field name = field.as_written();
  const auto text = name.scalar(kNameRule);
  if (!text) return;
  if (!is_name(*text)) return name.reject(kNameRule);
  value = *text;
}

bool read_one_of(const Field& field, std::span<const std::string_view> names, std::size_t& value) {
  if (!field.present()) return false;
  const auto text = field.scalar(alternatives(names));
  if (!text) return false;
  const auto found = std::find(names.begin(), names.end(), *text);
  if (found == names.end()) {
    field.fail(unknown(field.key(), *text, names));
    return false;
  }
  value = found - names.begin();
  return true;
}

}  // namespace keyway::config
