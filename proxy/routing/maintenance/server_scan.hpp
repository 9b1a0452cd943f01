#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "proxy/routing/runtime/thread_context.hpp"

namespace keyway::routing {

struct ScanOutcome {
  bool complete = false;
  std::string failure;  ///< Why the server cannot be scanned, if that is what went wrong.
};

/// `member` is the scanned server in the thread's topology of the moment.
using OnScannedKey =
    std::function<void(const PoolMember& member, std::string_view key, std::uint64_t cas)>;

/// Lists one server's keys, but not Keyway's own, nor any that no request could name. A scan
/// outlasts reloads, so it holds no topology, and it ends if the server leaves the pool.
Task<ScanOutcome> scan_server(ThreadContext& context, PoolId pool,
                              std::shared_ptr<ServerState> state, OnScannedKey on_key);

}  // namespace keyway::routing
