#include "proxy/routing/maintenance/key_restoration.hpp"

#include <algorithm>

#include "proxy/routing/replicas/read_repair.hpp"

namespace keyway::routing {
namespace {

// Each key in flight holds a value.
constexpr std::uint32_t kMaxRestoresAtOnce = 32;
constexpr int kMaxRestoreAttempts = 6;
constexpr Duration kRestorePause = std::chrono::milliseconds(5);

Task<> restore_key(ThreadContext& context, const KeyRestoration& job, const std::string& key,
                   RestoredBatch& batch) {
  // A repair gives way to a write of its key, and to the repair of a key that shares its key lock.
  for (int attempt = 0; attempt < kMaxRestoreAttempts; ++attempt) {
    if (attempt > 0) {
      co_await context.scheduler.sleep_until(context.now() + kRestorePause * (1 << attempt));
    }
    const PoolMember target = context.topology->find(job.pool, job.target.get());
    if (!target || !is_in_service(*target.server)) break;
    ReplicaSet replicas(context, context.topology.get(), *target.pool, Bytes::copy_of(key));
    replicas.leave_lru_alone();
    co_await read_repair(replicas);
    bool has_answers = true;
    for (const Replica& replica : replicas) {
      const ServerState* server = replica.server->state;
      const bool is_target = server == job.target.get();
      batch.copies += is_target && replica.filled ? 1 : 0;
      // A server that has no room for an item stays without it. A copy that awaits its purge is
      // restored by the proxy that purges it.
      if (replica.role == Role::owner &&
          (is_target || job.source == nullptr || server == job.source)) {
        has_answers &=
            replica.writable && (replica.last_read.has_result() || server->journal.lists(key));
      }
    }
    if (!has_answers) continue;
    const bool is_noted = std::ranges::any_of(replicas, &Replica::is_noted);
    (is_noted ? batch.postponed : batch.done).push_back(key);
    co_return;
  }
  batch.has_failed = true;
}

}  // namespace

Task<RestoredBatch> restore_batch(ThreadContext& context, const KeyRestoration& job,
                                  std::span<const std::string>& keys) {
  const std::uint32_t rate = context.topology->global().repair_rate;
  const std::size_t count = std::min<std::size_t>(std::min(rate, kMaxRestoresAtOnce), keys.size());
  // Read repairs draw on the same rate. Each restored key stays a task until its last check.
  std::optional<TimePoint> start;
  if (context.background_tasks < ThreadContext::kMaxBackgroundTasks) {
    start = context.shared.repairs.reserve(context.now(), rate, count);
  }
  co_await context.scheduler.sleep_until(start.value_or(context.now() + kRestorePause));
  RestoredBatch batch;
  if (!start) co_return batch;

  TaskGroup restores;
  for (const std::string& key : keys.first(count)) {
    restores.start(restore_key(context, job, key, batch));
  }
  co_await restores;
  keys = keys.subspan(count);
  co_return batch;
}

bool is_in_service(const LocalServer& server) {
  return server.state->health.state() == HealthState::up && !server.state->journal.covers_all();
}

}  // namespace keyway::routing
