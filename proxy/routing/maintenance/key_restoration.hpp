#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "proxy/routing/runtime/thread_context.hpp"

// Gives one server its copies of some keys, by read repairs that leave the eviction order alone.
namespace keyway::routing {

/// The work outlasts reloads, so it holds no topology, and looks its servers up anew each time.
struct KeyRestoration {
  PoolId pool;
  std::shared_ptr<ServerState> target;
  /// The owner that has to answer for a key to count as done. Null for every owner.
  const ServerState* source = nullptr;
};

struct RestoredBatch {
  /// The keys that need no more work, whether or not there was anything to copy.
  std::vector<std::string> done;
  /// The keys that a note forbids copying for now.
  std::vector<std::string> postponed;
  std::uint64_t copies = 0;
  bool has_failed = false;  ///< Some key is in neither list.
};

/// Waits for its turn under `limits.repair_rate`, and then restores a few keys, which it takes off
/// the front of `keys`. Takes none if the backlog of repairs is too long.
Task<RestoredBatch> restore_batch(ThreadContext& context, const KeyRestoration& job,
                                  std::span<const std::string>& keys);

/// The server is up, and serves the keys that its journal does not list.
bool is_in_service(const LocalServer& server);

}  // namespace keyway::routing
