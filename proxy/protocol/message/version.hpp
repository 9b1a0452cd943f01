#pragma once

#include <string>
#include <string_view>

#include "proxy/protocol/message/release.hpp"

namespace keyway::protocol {

std::string_view keyway_version();

/// The reply to `version`. Clients turn features on by its first three numbers, so those numbers
/// name the memcached release whose commands are served.
std::string protocol_version(Release served);

}  // namespace keyway::protocol
