#pragma once

#include <memory>

#include "proxy/routing/maintenance/flusher.hpp"
#include "proxy/routing/state/per_server.hpp"

namespace keyway::routing {

/// Does what the servers' journals leave to this process. It purges each key that no log in the
/// fleet has, and has the Flusher clear a server whose journal requires a flush.
///
/// Replay to a server starts with the first good probe, before the server counts as up, because
/// other proxies may soon read from the server. It stops when a probe or a purge fails.
class JournalReplayer {
 public:
  JournalReplayer(ThreadContext& context, const InstanceDetector& detector)
      : context_(context), flusher_(context, detector) {}

  void note_probe(const ServerPlan& server, bool answered);
  /// Starts what is due for the member's journal, and for the journals of aliases that cannot
  /// reach the server themselves. `member` belongs to the thread's current topology.
  void replay(PoolMember member);
  void forget_dropped_servers();

  /// Gives every server one last try, whatever its probes say.
  void begin_shutdown();
  /// No journal has work left for this process, unless its server has failed that last try.
  [[nodiscard]] bool is_drained() const;

 private:
  struct ReplayState {
    bool enabled = false;
    std::size_t purges_in_flight = 0;
  };
  /// The journal of `target`, replayed over the link of `via`. `target` is the state of `via` or
  /// of an alias.
  struct Replay {
    TopologyRef topology;  ///< Keeps `via` and `state` alive.
    PoolMember via;
    ReplayState* state;  ///< Of `via`.
    std::shared_ptr<ServerState> target;
  };

  void advance(const Replay& replay);
  void start_purges(const Replay& replay);
  Task<> purge_key(Replay replay, Journal::PendingDelete pending);

  ThreadContext& context_;
  Flusher flusher_;
  PerServer<ReplayState> states_;
  bool shutting_down_ = false;
};

}  // namespace keyway::routing
