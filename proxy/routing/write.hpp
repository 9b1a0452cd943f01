#pragma once

#include "proxy/routing/copies.hpp"

namespace keyway::routing {

/// For a command that does not depend on what is stored: set, delete, touch and gat. It goes to
/// every copy at once and is answered when each has answered or failed. One success is success.
/// With `in_gate`, the caller holds a pass from `enter_to_write`.
Task<Reply> write(Copies& copies, const Command& command, bool in_gate = false);

Scheduler::Entry enter_to_write(Copies& copies);

}  // namespace keyway::routing
