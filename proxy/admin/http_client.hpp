#pragma once

#include <string>
#include <string_view>

#include "config/model/address.hpp"

namespace keyway::admin {

/// The body of an admin listener's answer. Throws std::runtime_error unless its status is 200.
std::string http_get(const config::Address& address, std::string_view path);

}  // namespace keyway::admin
