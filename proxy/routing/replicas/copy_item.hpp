#pragma once

#include <cstdint>
#include <optional>

#include "proxy/routing/replicas/replica_set.hpp"

// Carrying a plain item from one server to another.
namespace keyway::routing {

/// Asks whether the item is there, and for its CAS value and lifetime.
inline Command peek_command() {
  return {.verb = Verb::get, .wants = {.value = false, .cas = true, .ttl = true}};
}
/// Asks for all that it takes to store the item elsewhere.
inline Command fetch_command() { return {.verb = Verb::get, .wants = {.cas = true, .ttl = true}}; }
/// Deletes the item unless it has changed. A server that keeps no CAS values gives 0 for `cas`.
inline Command remove_command(std::uint64_t cas) {
  return {.verb = Verb::remove, .cas = cas != 0 ? std::optional(cas) : std::nullopt};
}

/// False for a miss, and for an item whose lifetime or marks another server cannot be given.
bool can_be_copied(const Reply& fetched);
/// A set of the fetched item, with `seconds_off` taken from its lifetime.
Command store_command(const Reply& fetched, std::int32_t seconds_off, std::int64_t now);
/// Makes a set fail if the copy has changed since it gave `seen`.
Command guarded_by(const Reply& seen, Command store);

/// The first copy that a look found the item on. One in its last second does not count: that is
/// an item which has expired on its decider, whose clock ticks at other moments.
Replica* first_holder(ReplicaSet& replicas);

/// After a look, adds `source`'s item where it is missing, and returns how many copies that made.
/// The caller must be alone in the key's gate.
Task<std::size_t> copy_item(ReplicaSet& replicas, Replica& source);

/// Ends a repair by `copy_item`: sets `updated` on the owners that had the item or were given it.
void mark_owners_with_item(ReplicaSet& replicas);

}  // namespace keyway::routing
