#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "hashing/rules.hpp"

// How a marker describes a layout: by names and rules, and never by an address, so a record cannot
// make a proxy connect anywhere.
namespace keyway::routing {

/// The same for all proxies that place keys alike.
using LayoutId = std::uint64_t;

struct LayoutDescription {
  std::vector<hashing::Member> members;
  hashing::Rules rules;

  bool operator==(const LayoutDescription&) const = default;
};

/// Where the order of the members plays no part in placement, they are sorted by name.
std::string encode_layout(LayoutDescription layout);
/// Empty unless a hashing::Placement can be built from the result.
std::optional<LayoutDescription> decode_layout(std::string_view description);
LayoutId layout_id(std::string_view description);

}  // namespace keyway::routing
