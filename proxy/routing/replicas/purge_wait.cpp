#include "proxy/routing/replicas/purge_wait.hpp"

#include <algorithm>

namespace keyway::routing {

bool awaits_purge(ReplicaSet& replicas) {
  if (replicas.begin()->readable) return false;
  if (!replicas.has_owner_that_is_back() && !replicas.has_owner_that_answers()) {
    return replicas.awaits_purge_of_stand_in();
  }
  const Replica* primary = replicas.primary();
  return primary == nullptr || primary->role == Role::stand_in;
}

bool has_item_in_doubt(ReplicaSet& replicas) {
  return replicas.settings().shared_journal &&
         std::ranges::any_of(replicas, &Replica::holds_item_in_doubt);
}

Task<bool> PurgeWait::pause() {
  constexpr Duration kMaxPause = std::chrono::milliseconds(20);
  ThreadContext& context = replicas_.context();
  if (!deadline_) {
    deadline_ = context.now() + std::min<Duration>(replicas_.settings().timeout, kMaxLandingDelay);
  }
  if (context.now() >= *deadline_ || context.scheduler.is_stopping()) co_return false;
  co_await context.scheduler.sleep_until(context.now() + pause_);
  pause_ = std::min(2 * pause_, kMaxPause);
  replicas_.refresh();
  co_return true;
}

Task<bool> PurgeWait::until_purged() {
  if (replicas_.settings().shared_journal) replicas_.read_while_settling();
  bool has_time = true;
  while (has_time && awaits_purge(replicas_)) has_time = co_await pause();
  co_return has_time;
}

}  // namespace keyway::routing
