#pragma once

#include <string_view>

namespace keyway::protocol {

std::string_view keyway_version();

/// The reply to `version`. Clients turn features on by its first three numbers, so those name the
/// memcached release whose protocol Keyway speaks.
std::string_view protocol_version();

}  // namespace keyway::protocol
