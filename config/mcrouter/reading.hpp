#pragma once

#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>

#include "config/document/field.hpp"

// Reading the values of mcrouter's file. A mistake is reported, and ends the reading of the route
// that holds it.
namespace keyway::config::mcrouter {

/// Thrown once the reason has been reported.
struct Refused {};

[[noreturn]] void refuse(const Field& at, std::string message);

/// For a part of mcrouter that Keyway lacks. `nearest` names the setting that comes closest.
[[noreturn]] void refuse_unmapped(const Field& at, std::string_view what, std::string_view nearest);

/// A key or a route that has no counterpart.
struct Unmapped {
  std::string_view name;
  std::string_view nearest;
};

/// Refuses each of `keys`, unless it is absent or turned off.
void refuse_keys(Section& section, std::initializer_list<Unmapped> keys);

/// Call last. mcrouter passes over keys that it does not know, so they are no error. `harmless`
/// keys draw no warning.
void warn_of_other_keys(Section& section, std::initializer_list<std::string_view> harmless = {});

/// Refuses a field that is absent, or of another kind.
const Field& expect(const Field& field, Node::Kind kind, std::string_view expected);
std::string_view text_of(const Field& field, std::string_view expected);
std::optional<std::uint32_t> number_of(const Field& field);

}  // namespace keyway::config::mcrouter
