#pragma once

#include "proxy/routing/commands/direct_get.hpp"
#include "proxy/routing/replicas/copy_checker.hpp"
#include "proxy/routing/replicas/replica_set.hpp"

// get, gets, mg and me in a `plain` pool. Replicas are asked one after another: a hit beats a miss,
// and a miss beats an error.
//
//   trip 1   get   to the owner with the best LocalServer::read_rank
//   trip 2   get   to the next owner: after a failure, after a miss with `on_miss: next`, or as a
//                  hedge while the reply to trip 1 is late
//   then     get   to each further owner, and to the former owners while a resize is under way
//
// The router makes trip 1 by itself, goes on after misses while the other owners are well, and
// waits out a late reply while nothing else can be done. It calls `read` for all the rest. A read
// takes no lock. A hit after a miss requests a read repair, and any other hit tells the
// CopyChecker. The client waits for neither.
//
// In a pool that hedges, a read may end while replies are still awaited. A miss on one owner is
// also the answer if the other owners have stalled, unless that owner may have lost items.
namespace keyway::routing {

/// The gets that the router has sent already.
struct DirectAttempts {
  LocalServer* server = nullptr;  ///< The latest one asked. Null if there is none.
  const Call* answered = nullptr;
  DirectGet* late = nullptr;  ///< In place of `answered`.
  OwnerSet missed;            ///< The owners that were asked before `server`.
};

Task<Reply> read(ReplicaSet& replicas, CopyChecker& copy_checker, const Command& command,
                 DirectAttempts attempts);

/// Whether `read` might now hedge `attempts.late`, or answer without it.
bool can_cut_wait_short(const ThreadContext& context, const LocalPool& pool,
                        const DirectAttempts& attempts, bool is_bulk);

/// For a read that was given `answer` early, once the replies that it did not wait for have come.
void after_late_replies(ReplicaSet& replicas, const Reply& answer);

/// Like `read`, but a miss means that every replica has been heard or has failed.
Task<Reply> read_thoroughly(ReplicaSet& replicas, CopyChecker& copy_checker,
                            const Command& command);

}  // namespace keyway::routing
