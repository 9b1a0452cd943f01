#pragma once

#include <optional>

#include "proxy/routing/replicas/replica_set.hpp"

// When a conditional command has to wait for a replica's purge, and how it waits.
namespace keyway::routing {

/// No replica can be read until an owner that is back, or else the key's stand-in, has been purged.
/// Other proxies may have a lock or a counter there already, and the pending purge would remove one
/// that this command made.
bool awaits_purge(ReplicaSet& replicas);
/// With `shared_journal`: by the last reads, some owner `holds_item_in_doubt`.
bool has_item_in_doubt(ReplicaSet& replicas);

/// A command's pauses until a purge has happened, which last no longer than a request may take.
class PurgeWait {
 public:
  explicit PurgeWait(ReplicaSet& replicas) : replicas_(replicas) {}

  /// Ends with the set refreshed. False if the time is up.
  Task<bool> pause();
  /// Pauses for as long as the set `awaits_purge`.
  Task<bool> until_purged();

 private:
  ReplicaSet& replicas_;
  std::optional<TimePoint> deadline_;
  Duration pause_ = std::chrono::microseconds(500);
};

}  // namespace keyway::routing
