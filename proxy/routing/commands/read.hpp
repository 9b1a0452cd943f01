#pragma once

#include "proxy/routing/replicas/copy_checker.hpp"
#include "proxy/routing/replicas/replica_set.hpp"

// get, gets, mg and me in a `plain` pool. Replicas are asked one after another: a hit beats a miss,
// and a miss beats an error.
//
//   trip 1   get   to the primary, or to an owner in the proxy's zone
//   trip 2   get   to the next owner, after a failure, or after a miss with `on_miss: next`
//   then     get   to each further owner, and to the former owners while a resize is under way
//
// The router makes trip 1 by itself, and calls `read` only if that trip did not give the answer. A
// read takes no lock. A hit after a miss requests a read repair, and any other hit tells the
// CopyChecker. The client waits for neither.
namespace keyway::routing {

/// A get that the router has sent already.
struct FirstAttempt {
  const LocalServer* server = nullptr;  ///< Null if no server has been asked.
  Reply reply;
};

Task<Reply> read(ReplicaSet& replicas, CopyChecker& copy_checker, const Command& command,
                 FirstAttempt first = {});

}  // namespace keyway::routing
