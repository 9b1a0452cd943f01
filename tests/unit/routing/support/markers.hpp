#pragma once

#include <utility>

#include "proxy/routing/fleet/marker_watcher.hpp"
#include "tests/unit/routing/support/scripted_router.hpp"

namespace keyway::routing {

inline Task<> write_marker(MarkerWatcher& markers, PoolMember member, MarkerChange change) {
  co_await markers.probe(member);
  co_await markers.update(member, change);
}

/// Has `markers` create the marker of `server`, which is `member` and has none yet.
inline void give_marker(ThreadContext& context, MarkerWatcher& markers, ScriptedServer& server,
                        PoolMember member, MarkerChange change) {
  context.spawn(write_marker(markers, member, std::move(change)));
  server.answers("gats 0 @marker", "END");
  server.answers("gats 0 @marker", "END");
  server.answers(server.waiting().at(0), "STORED");
}

}  // namespace keyway::routing
