#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

#include "proxy/routing/replicas/replica_set.hpp"

// Copying an item of a `plain` pool from one replica to others, and the commands that it takes.
namespace keyway::routing {

/// A peek: a get without the value. It tells whether the item is there, its CAS value, its
/// lifetime and its size.
inline Command peek_command() {
  return {.verb = Verb::get, .wants = {.value = false, .cas = true, .ttl = true, .size = true}};
}
/// A fetch: a get of all that it takes to store the item elsewhere.
inline Command fetch_command() { return {.verb = Verb::get, .wants = {.cas = true, .ttl = true}}; }
/// Deletes the item unless it has changed. A server that keeps no CAS values gives 0 for `cas`.
inline Command remove_command(std::uint64_t cas) {
  return {.verb = Verb::remove, .cas = cas != 0 ? std::optional(cas) : std::nullopt};
}

/// False for a miss, and for an item whose lifetime or marks another server cannot be given.
bool can_be_copied(const Reply& fetched);
/// Two servers' replies to one command show the same item, as far as that command can tell.
bool could_be_copy_of(const Reply& item, const Reply& other);
/// A set of the fetched item, with `seconds_off` taken from its lifetime.
Command store_command(const Reply& fetched, std::int32_t seconds_off, std::int64_t now);
/// Makes a set fail if the replica has changed since it gave the reply `seen`.
Command guarded_by(const Reply& seen, Command store);

/// The first replica whose last read found the item. An item in its last second does not count: it
/// has expired on the primary, whose clock ticks at other moments.
Replica* first_holder(ReplicaSet& replicas);

/// The time from a copy to the last look at its source.
inline Duration last_look_delay(const config::Pool& settings) {
  return std::min<Duration>(settings.timeout * 3 / 2, std::chrono::seconds(2));
}

/// After a peek at all replicas, adds `source`'s item to each replica that lacks it. Returns how
/// many copies that made. The caller must hold the flush lock, and the key lock exclusively.
///
///   trip 1   fetch   from the source, and give up if a note forbids the copy (notes.hpp)
///   trip 2   add     to each replica that lacks the item
///   trip 3   peek    at the source again; if its item has changed, the adds are undone
///   later    peek    at the source once more, in the background
Task<std::size_t> copy_item(ReplicaSet& replicas, Replica& source);

/// Ends a repair by `copy_item`: sets `done` on the owners that had the item or were given it.
void mark_owners_with_item(ReplicaSet& replicas);

}  // namespace keyway::routing
