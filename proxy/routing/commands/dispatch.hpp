#pragma once

#include "proxy/routing/commands/read.hpp"

// Chooses the algorithm for a command that has a key.
//
//   any command in a `versioned` pool                          versioned.hpp
//   get, gets, mg, me                                          read.hpp
//   set, delete, touch, gat                                    blind_write.hpp
//   set and delete with `write_wait: first`                    and early_answer.hpp
//   add, replace, cas, append, prepend, incr, decr             conditional_write.hpp
//   md with C or x                                             conditional_write.hpp
//   mg with N                                                  a read, then on a miss on every
//                                                              replica a conditional write
//
// In a `plain` pool the router first tries two shortcuts, which need no coroutine. It sends a get
// straight to one server (direct_get.hpp), and a set straight to its owners (direct_set.hpp).
// Commands without a key are broadcast.
namespace keyway::routing {

/// `attempts` is empty unless the router has taken its shortcut for a get.
Task<Reply> dispatch(ReplicaSet& replicas, CopyChecker& copy_checker, const Command& command,
                     DirectAttempts attempts);

}  // namespace keyway::routing
