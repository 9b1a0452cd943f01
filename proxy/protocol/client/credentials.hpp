#pragma once

#include <span>
#include <string_view>

#include "proxy/protocol/client/codec.hpp"

namespace keyway::protocol {

struct Credential {
  std::string_view user;
  std::string_view password;
};

/// Accepts exactly these pairs, in a time that tells nothing of them. The authenticator keeps only
/// digests, and any thread may call it.
Authenticator constant_time_authenticator(std::span<const Credential> accepted);

}  // namespace keyway::protocol
