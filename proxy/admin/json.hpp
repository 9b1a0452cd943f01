#pragma once

#include <span>
#include <string>
#include <string_view>

#include "proxy/admin/snapshot.hpp"

// Always valid UTF-8: bytes that are not, or that cannot be seen, are spelled as escapes.
namespace keyway::admin {

std::string status_json(const Snapshot& snapshot);
std::string where_json(std::string_view key, std::span<const Location> locations);

}  // namespace keyway::admin
