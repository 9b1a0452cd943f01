#pragma once

#include "proxy/routing/fleet/log_writer.hpp"

// flush_all and stats, which have no key. Each goes to every memcached that a client with `scope`
// can reach, in parallel, and to each only once however many pools list it.
//
//   stats       One round trip. The servers' figures are added up, and servers that are down
//               are left out.
//   flush_all   Takes the flush lock exclusively, and flushes each server as server_flush.hpp
//               describes. A server that misses the flush has one required in its journal,
//               unless the client is told that the flush failed. With `shared_journal`, the
//               server's log is told before the client is, and the other servers' markers are made
//               anew.
namespace keyway::routing {

Task<Reply> broadcast(ThreadContext& context, LogWriter& writer, LocalTopology& topology,
                      PoolId scope, const Command& command);

}  // namespace keyway::routing
