#pragma once

#include <functional>
#include <memory>
#include <string_view>

#include "proxy/routing/maintenance/server_scan.hpp"

namespace keyway::routing {

/// A job of scanning one server's keys and deleting some. The job outlasts reloads, so it holds no
/// topology, and looks its server up anew each time.
struct KeyRemoval {
  PoolId pool;
  std::shared_ptr<ServerState> state;
  /// Whether to delete the key. Asked when the key is scanned, and again just before the delete.
  std::function<bool(const PoolMember& member, std::string_view key)> picks;
  bool paced = true;  ///< Keeps to `limits.repair_rate`.
};

/// Removes what the job picks of all that the server holds at the start. Keys that are stored after
/// the first scan stay, as a client could store them as fast as they are deleted.
Task<ScanOutcome> remove_keys(ThreadContext& context, const KeyRemoval& job);

}  // namespace keyway::routing
