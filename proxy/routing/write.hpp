#pragma once

#include "proxy/routing/copies.hpp"

namespace keyway::routing {

/// For a command that does not depend on what is stored: set, delete, touch and gat. It goes to
/// every copy at once and is answered when each has answered or failed. One success is success.
Task<Reply> write(Copies& copies, const Command& command);

}  // namespace keyway::routing
