#pragma once

#include "proxy/protocol/client/auth_state.hpp"
#include "proxy/protocol/client/codec.hpp"

namespace keyway::protocol {

/// `ClientCodec::decode` for a text client that has not logged in. As with `memcached -Y`, the way
/// in is a `set` of any key to `user password`.
bool decode_text_login(AuthState& auth, buffer::InputBuffer& input, Request& request, Reply& reply);

}  // namespace keyway::protocol
