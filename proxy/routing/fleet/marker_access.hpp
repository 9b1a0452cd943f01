#pragma once

#include <functional>
#include <optional>

#include "proxy/routing/format/marker.hpp"
#include "proxy/routing/runtime/thread_context.hpp"

// Reading and changing one server's marker. The caller's topology must keep `member` alive.
namespace keyway::routing {

struct MarkerRead {
  TimePoint began;  ///< The marker was in this state at some time after this.
  Reply reply;
  std::optional<Marker> marker;  ///< Empty if the server has no marker, or a damaged one.
};

/// The request that reads the marker. It is a `gats` unless the server lacks that, since
/// memcached leaves those out of the hits and misses that its operator watches.
Command marker_request(const LocalServer& server);
Task<MarkerRead> read_marker(ThreadContext& context, PoolMember member);

/// Edits a marker. It may be called several times, each time with a newer marker.
using MarkerChange = std::function<void(Marker&)>;

/// Reads the marker, and stores it with `change` applied unless that changes nothing. A missing
/// marker is made anew. The result has no marker if the server failed or refused.
Task<MarkerRead> update_marker(ThreadContext& context, PoolMember member, MarkerChange change);

/// Adds `log` unless the marker lists it. False if the marker is full of logs for `pool`'s servers.
bool list_log(Marker& marker, const Marker::Log& log, LocalPool& pool);

}  // namespace keyway::routing
