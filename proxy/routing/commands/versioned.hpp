#pragma once

#include "proxy/routing/replicas/replica_set.hpp"

// Every command with a key, under `consistency: versioned`. Each value is stored in an envelope
// with a version, and the newest version among the replicas wins.
//
//   get, gets, mg   trip 1   get from every readable replica, and answer with the newest item.
//                            No lock. Replicas that differ get a read repair. With a time for
//                            `hedge`, the read leaves out the replicas that are slow or late.
//   set             trip 1   a blind write of a new envelope, as in blind_write.hpp.
//   all the others  take the flush lock (copying), then the key lock (exclusive)
//                   trip 1   gets from every replica; apply the command to the newest item here.
//                            Unless the command is idempotent, it takes the key's lease as well.
//                   trip 2   cas, or add, of the result on the primary; start over if that fails
//                   trip 3   cas, or add, on the other owners
//
// The others include delete, which stores a tombstone, and touch and gat. They also include an `mg`
// whose read finds that it is to create the item or to win the right to recache it.
namespace keyway::routing {

Task<Reply> run_versioned(ReplicaSet& replicas, const Command& command);

}  // namespace keyway::routing
