#pragma once

#include <cstdint>
#include <map>
#include <vector>

#include "proxy/routing/fleet/marker_watcher.hpp"

// What the markers say of servers that are new to this process: at its start, or after a reload.
//
// The writes that a server misses are logged only while a layout that has the server is listed and
// has not ended. So a server may be returning with old values if some marker lists no such layout.
//
// And if a marker is lost while no proxy runs, or its server is not in this process's config,
// nobody knows which logs it listed. That matters for the servers that do not answer, since some
// proxy would have replayed the logs of the others.
namespace keyway::routing {

enum class NewcomerVerdict : std::uint8_t {
  unknown,  ///< The markers show nothing against the server.
  in_use,   ///< Other proxies have the server in use, beside a layout that lacks it.
  suspect,  ///< The server may have missed writes that no log has.
};

/// Every server of the pool must have been probed lately.
std::map<ServerId, NewcomerVerdict> judge_newcomers(const std::vector<ServerId>& newcomers,
                                                    LocalPool& pool, MarkerWatcher& markers,
                                                    bool has_just_started);

}  // namespace keyway::routing
