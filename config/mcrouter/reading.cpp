#include "config/mcrouter/reading.hpp"

#include <limits>
#include <utility>

#include <fmt/core.h>

#include "config/document/values.hpp"

namespace keyway::config::mcrouter {

void refuse(const Field& at, std::string message) {
  at.fail(std::move(message));
  throw Refused();
}

void refuse_unmapped(const Field& at, std::string_view what, std::string_view nearest) {
  refuse(at, fmt::format("Keyway cannot match {}; the nearest is {}", what, nearest));
}

void refuse_keys(Section& section, std::initializer_list<Unmapped> keys) {
  for (const auto& [key, nearest] : keys) {
    const Field field = section[key];
    const bool is_off =
        field.is(Node::Kind::scalar) && (field.written().empty() || field.written() == "false");
    if (field.present() && !is_off) refuse_unmapped(field, field.label(), nearest);
  }
}

void warn_of_other_keys(Section& section, std::initializer_list<std::string_view> harmless) {
  for (const std::string_view key : harmless) section[key];
  for (const Field& entry : section.unknown_entries()) {
    entry.warn(fmt::format("{} has no effect", entry.label()));
  }
}

const Field& expect(const Field& field, Node::Kind kind, std::string_view expected) {
  if (field.is(kind)) return field;
  if (!field.present()) refuse(field, fmt::format("{} is missing: {}", field.label(), expected));
  field.reject(expected);
  throw Refused();
}

std::string_view text_of(const Field& field, std::string_view expected) {
  const auto text = expect(field, Node::Kind::scalar, expected).scalar(expected);
  if (!text) throw Refused();
  return *text;
}

std::optional<std::uint32_t> number_of(const Field& field) {
  if (!field.present()) return std::nullopt;
  std::uint32_t number = 0;
  if (!read_number(field, {0, std::numeric_limits<std::int32_t>::max()}, number)) throw Refused();
  return number;
}

}  // namespace keyway::config::mcrouter
