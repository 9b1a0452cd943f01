#include "proxy/routing/maintenance/flusher.hpp"

#include <algorithm>
#include <cassert>

#include <fmt/core.h>

#include "config/text/strings.hpp"
#include "proxy/protocol/message/stats.hpp"
#include "proxy/routing/commands/server_flush.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

constexpr Duration kFirstFlushRetry = 250ms;
constexpr Duration kMaxFlushRetry = 30s;
constexpr Duration kDelayedFlushRetry = 1s;

/// The member itself and its aliases: all the ways in which the topology uses this memcached.
std::vector<Alias> uses_of(const PoolMember& member) {
  const ServerPlan& plan = *member.server->plan;
  const std::size_t pool = member.pool->plan - member.server->topology->pools.data();
  std::vector<Alias> uses = plan.aliases;
  uses.push_back({plan.state, pool, member.pool->index_of(*member.server)});
  return uses;
}

/// Whether deleting all keys that may be `target`'s would delete all of `other`'s too.
bool has_same_keys(const Topology& topology, const Alias& target, const Alias& other) {
  if (!target.pool || !other.pool) return true;
  const PoolPlan& ours = topology.pools[*target.pool];
  return ours.has_own_listener && target.server == other.server &&
         ours.places_like(topology.pools[*other.pool]);
}

/// A flush of the whole server would also remove keys that are current.
bool holds_keys_to_spare(const PoolMember& member, const std::shared_ptr<ServerState>& target) {
  const std::vector<Alias> uses = uses_of(member);
  const auto own = std::ranges::find(uses, target, &Alias::state);
  return own != uses.end() && std::ranges::any_of(uses, [&](const Alias& other) {
           return !other.state->journal.needs_flush() &&
                  !has_same_keys(*member.server->topology, *own, other);
         });
}

bool may_be_key_of(const std::shared_ptr<ServerState>& target, const PoolMember& member,
                   std::string_view key) {
  const Topology& topology = *member.server->topology;
  const std::vector<Alias> uses = uses_of(member);
  const auto own = std::ranges::find(uses, target, &Alias::state);
  if (own == uses.end() || !own->pool || topology.keeps(*own, key)) return true;
  // A key that no alias keeps may be a leftover of `target`, which a later layout would bring back.
  return std::ranges::none_of(uses, [&](const Alias& other) { return topology.keeps(other, key); });
}

}  // namespace

void Flusher::start_due_flush(const PoolMember& via, const std::shared_ptr<ServerState>& target) {
  assert(via.server->topology == &context_.topology->global());
  Journal& journal = target->journal;
  const bool needs_flush = journal.needs_flush();
  const std::optional<TimePoint> due = journal.withheld_flush();
  if (!needs_flush && !due) return;
  FlushProgress* progress = &progress_[target];
  if (context_.now() < progress->not_before || progress->passing_on) return;

  const FlushJob job{via.pool->plan->id, via.server->plan->state, target, progress};
  const bool awaits_verdict = target == job.via && via.pool->plan->settings.shared_journal &&
                              target->has_just_returned.load();
  if (!needs_flush) {
    context_.spawn(pass_on_delayed(job, *due));
  } else if (!awaits_verdict && detector_.is_complete_or_overdue() &&
             journal.begin_flush(context_.now())) {
    context_.spawn(run_flush(job));
  }
}

Task<> Flusher::run_flush(FlushJob job) {
  const bool cleared = co_await clear(job);
  job.target->health.note_interruption();
  job.target->journal.end_flush(cleared);
  FlushProgress& progress = *job.progress;
  if (cleared && std::exchange(progress.stuck_process, std::nullopt))
    job.via->health.end_complaint();
  progress.pause = cleared ? 0s : std::clamp(2 * progress.pause, kFirstFlushRetry, kMaxFlushRetry);
  progress.not_before = context_.now() + progress.pause;
}

Task<bool> Flusher::clear(const FlushJob& job) {
  const PoolMember member = member_of(job);
  const bool may_list = member.pool->plan->settings.sweep;
  const bool has_keys_to_spare = holds_keys_to_spare(member, job.target);
  ScanOutcome listed{.failure = "`sweep: false` forbids it"};
  if (may_list && has_keys_to_spare) {
    listed = co_await delete_scanned(job, true);
    if (listed.failure.empty()) co_return listed.complete;
  }

  const Reply flushed = co_await flush_whole(job);
  if (!flushed.refused()) co_return flushed.ok();
  if (may_list && !has_keys_to_spare) {
    listed = co_await delete_scanned(job, false);
    if (listed.failure.empty()) co_return listed.complete;
  }

  const bool is_empty = co_await has_lost_its_items(job);
  if (is_empty) co_return true;
  job.via->health.note_complaint(
      context_.now(),
      fmt::format("serves no reads until it is restarted empty, as it may hold old values. It "
                  "answers flush_all with {}, and its keys cannot be listed: {}",
                  config::quote(flushed.value.view()), listed.failure));
  co_return false;
}

Task<Reply> Flusher::flush_whole(const FlushJob& job) {
  // See FlushOutcome::complete.
  for (int attempt = 0; attempt < 2; ++attempt) {
    TopologyRef topology = context_.topology.get();
    const PoolMember member = member_of(job);
    if (!member) co_return Reply::of(Status::unsent);
    const FlushOutcome outcome = co_await flush_now(*member.server);
    if (outcome.reply.refused()) co_return outcome.reply;
    for (Journal* journal : member.server->journals()) journal->note_flush_forgotten();
    if (outcome.reply.never_came() || outcome.complete) co_return outcome.reply;
    topology.reset();
    co_await context_.scheduler.sleep_until(context_.now() + kServerTick);
  }
  co_return Reply();
}

Task<ScanOutcome> Flusher::delete_scanned(const FlushJob& job, bool only_targets_keys) {
  const auto picks = [&](const PoolMember& member, std::string_view key) {
    return !only_targets_keys || may_be_key_of(job.target, member, key);
  };
  const KeyRemoval removal{job.pool, job.via, picks, false};
  co_return co_await remove_keys(context_, removal);
}

Task<bool> Flusher::has_lost_its_items(const FlushJob& job) {
  const TopologyRef topology = context_.topology.get();
  const PoolMember member = member_of(job);
  if (!member) co_return false;
  const Command stats{.verb = Verb::stats};
  const Reply reply = co_await ask(*member.server, stats);
  if (!reply.ok()) co_return false;
  const std::int64_t started = ServerState::Process::of(reply.value.view()).started;
  std::optional<std::int64_t>& stuck = job.progress->stuck_process;
  if (!stuck) stuck = started;
  co_return started != stuck || protocol::find_stat_number(reply.value.view(), "curr_items") == 0;
}

Task<> Flusher::pass_on_delayed(FlushJob job, TimePoint due) {
  job.progress->passing_on = true;
  const TopologyRef topology = context_.topology.get();
  // The lock keeps a client's flush from coming between `flush_at`'s check and its delayed flush.
  const LockGuard guard =
      context_.scheduler.try_lock(context_.shared.flush_lock, LockMode::copying);
  if (guard) {
    LocalServer& server = *member_of(job).server;
    const std::optional<Reply> reply = co_await flush_at(context_, server, due);
    if (reply && reply->ok()) {
      for (Journal* journal : server.journals()) journal->note_flush_accepted(due);
    }
  }
  job.progress->not_before = context_.now() + kDelayedFlushRetry;
  job.progress->passing_on = false;
}

}  // namespace keyway::routing
