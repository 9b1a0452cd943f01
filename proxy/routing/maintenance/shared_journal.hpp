#pragma once

#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "proxy/routing/fleet/log_writer.hpp"
#include "proxy/routing/maintenance/log_replay.hpp"
#include "proxy/routing/maintenance/log_tracker.hpp"

namespace keyway::routing {

/// The maintenance thread's part in `shared_journal`. Workers write the logs (missed_writes.hpp).
///
/// While a server has logs and answers this process, the process looks at the logs every
/// `health.interval`, and whenever one is listed or ends. After each look, the server's Journal
/// covers what the logs list, and the process replays them unless another proxy is doing so. While
/// a server does not answer, what its Journal holds for this process alone is written to a log.
///
/// A write is thus covered in every proxy one probe and two round trips after it was answered,
/// however long its purge takes.
class SharedJournal {
 public:
  SharedJournal(ThreadContext& context, MarkerWatcher& markers)
      : context_(context), markers_(markers) {}

  /// To be called every `Maintenance::kTick`, after the watcher's `begin_tick`.
  void tick();
  /// Each of the pool's servers has been probed, and the logs that were found have been looked at.
  [[nodiscard]] bool has_read(const PoolPlan& pool) const { return read_pools_.contains(pool.id); }

  /// Some proxy has lately been replaying the server's logs, and so reaches the server.
  [[nodiscard]] bool is_being_replayed(const LocalServer& target);
  /// Whether the server's Journal covers all that its known logs held at `since`. If it may not,
  /// the next tick looks at them.
  [[nodiscard]] bool covers_logs_as_of(const LocalServer& target, TimePoint since);
  /// A suspected log about this return to the pool keeps the server from serving reads. Any other
  /// log may end with a purge of its own keys.
  [[nodiscard]] bool is_covered_as_suspect(PoolMember target, WallTime returned_at);
  /// For a process that owes the server a flush, and leaves that to the replay of the suspected
  /// logs, if there are any. They too can end without a flush, as when the server has lost its
  /// marker. So the server stays covered until its marker shows the flush. Otherwise one of the
  /// logs is listed again, as a lost one.
  void expect_flush(PoolMember target, WallTime returned_at);

  /// From now on this process only covers what the logs list, and leaves their replay to others.
  void stop_replaying() { replays_ = false; }
  /// Gives each server that has logs one last look, whatever its probes say.
  void begin_shutdown();
  [[nodiscard]] bool is_drained() const;

 private:
  struct ExpectedFlush {
    WallTime returned_at{};
    std::set<LogId> logs{};  ///< A marker names only the latest logs that it was flushed for.
  };
  struct TargetState {
    ServerId id = 0;
    std::optional<ExpectedFlush> expected_flush;
    TimePoint last_look;  ///< When it began.
    TimePoint next_look;
    TimePoint next_share;
    bool is_looking = false;
    bool is_replaying = false;
    bool is_sharing = false;
    bool is_confirming = false;
    bool has_cover = false;
    bool has_looked = false;
    bool wants_last_look = false;
  };

  void tick_pool(LocalPool& pool);
  void advance(PoolMember target, TargetState& state);
  std::vector<LogId> suspected_logs(PoolMember target, WallTime returned_at);
  void follow_expected_flush(PoolMember target, TargetState& state, ExpectedFlush& expected);
  Task<> confirm_flush(TopologyRef topology, PoolMember target, TargetState& state);
  Task<> look(TopologyRef topology, PoolMember target, TargetState& state);
  /// Also notes each head's beats. Leaves out the logs whose holders do not answer.
  Task<std::vector<LogToReplay>> read_heads(PoolMember target, std::vector<KnownLog> logs);
  /// Also drops from `logs` those that turn out to have ended.
  Task<Journal::FleetCover> read_cover(PoolMember target, std::vector<LogToReplay>& logs);
  Task<> watch_for_replay(TopologyRef topology, PoolMember target, TargetState& state);
  Task<> replay(LogReplayJob job, TargetState& state);
  Task<> share_own_work(PoolId pool, std::shared_ptr<ServerState> server, TargetState& state);
  Task<> share_key(PoolId pool, Journal& journal, TargetState& state, Journal::PendingDelete key);

  ThreadContext& context_;
  MarkerWatcher& markers_;
  LogTracker tracker_{context_, markers_};
  LogWriter writer_{context_};
  PerServer<TargetState> targets_;
  std::set<PoolId> read_pools_;
  bool replays_ = true;
  bool shutting_down_ = false;
};

}  // namespace keyway::routing
