#include "proxy/routing/maintenance/flusher.hpp"

#include <algorithm>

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

/// The seat itself and its aliases: all the ways in which the topology uses this memcached.
std::vector<Alias> uses_of(const Seat& seat) {
  const Member& member = *seat.server->member;
  const std::size_t pool = seat.pool->plan - seat.server->topology->pools.data();
  std::vector<Alias> uses = member.aliases;
  uses.push_back({member.state, pool, seat.pool->index_of(*seat.server)});
  return uses;
}

/// Whether deleting all keys that may be `debtor`'s would delete all of `other`'s too.
bool has_same_keys(const Topology& topology, const Alias& debtor, const Alias& other) {
  if (!debtor.pool || !other.pool) return true;
  const PoolPlan& ours = topology.pools[*debtor.pool];
  return ours.has_own_listener && debtor.member == other.member &&
         ours.places_like(topology.pools[*other.pool]);
}

/// A flush would take keys with it that are current.
bool holds_keys_to_spare(const Seat& seat, const std::shared_ptr<ServerState>& debtor) {
  const std::vector<Alias> uses = uses_of(seat);
  const auto own = std::ranges::find(uses, debtor, &Alias::state);
  return own != uses.end() && std::ranges::any_of(uses, [&](const Alias& other) {
           return !other.state->journal.owes_flush() &&
                  !has_same_keys(*seat.server->topology, *own, other);
         });
}

bool may_be_key_of(const std::shared_ptr<ServerState>& debtor, const Seat& seat,
                   std::string_view key) {
  const Topology& topology = *seat.server->topology;
  const std::vector<Alias> uses = uses_of(seat);
  const auto own = std::ranges::find(uses, debtor, &Alias::state);
  if (own == uses.end() || !own->pool || topology.keeps(*own, key)) return true;
  // What no alias keeps may be a leftover of the debtor, which a later layout would bring back.
  return std::ranges::none_of(uses, [&](const Alias& other) { return topology.keeps(other, key); });
}

}  // namespace

void Flusher::tend(const Seat& via, const std::shared_ptr<ServerState>& debtor) {
  Journal& journal = debtor->journal;
  const bool owes_flush = journal.owes_flush();
  const std::optional<TimePoint> due = journal.withheld_flush();
  if (!owes_flush && !due) return;
  std::shared_ptr<Progress>& progress = progress_[debtor];
  if (!progress) progress = std::make_shared<Progress>();
  if (runtime_.now() < progress->not_before || progress->passing_on) return;

  const Job job{via.pool->plan->id, via.server->member->state, debtor, progress};
  if (!owes_flush) {
    runtime_.spawn(pass_on_delayed(job, *due));
  } else if (census_.has_had_its_say() && journal.begin_flush(runtime_.now())) {
    runtime_.spawn(pay(job));
  }
}

void Flusher::forget_dropped_servers() {
  std::erase_if(progress_, [](const auto& entry) { return entry.first.expired(); });
}

Task<> Flusher::pay(Job job) {
  const bool cleared = co_await clear(job);
  job.debtor->health.note_interruption();
  job.debtor->journal.end_flush(cleared);
  Progress& progress = *job.progress;
  if (cleared && std::exchange(progress.stuck_process, std::nullopt))
    job.via->health.end_complaint();
  progress.pause = cleared ? 0s : std::clamp(2 * progress.pause, kFirstFlushRetry, kMaxFlushRetry);
  progress.not_before = runtime_.now() + progress.pause;
}

Task<bool> Flusher::clear(const Job& job) {
  const Seat seat = seat_of(job);
  const bool may_list = seat.pool->plan->settings.sweep;
  const bool has_keys_to_spare = holds_keys_to_spare(seat, job.debtor);
  RemovalOutcome listed{.failure = "`sweep: false` forbids it"};
  if (may_list && has_keys_to_spare) {
    listed = co_await delete_listed(job, true);
    if (listed.failure.empty()) co_return listed.complete;
  }

  const Reply flushed = co_await flush_whole(job);
  if (!flushed.refused()) co_return flushed.ok();
  if (may_list && !has_keys_to_spare) {
    listed = co_await delete_listed(job, false);
    if (listed.failure.empty()) co_return listed.complete;
  }

  const bool is_empty = co_await has_lost_its_items(job);
  if (is_empty) co_return true;
  job.via->health.note_complaint(
      runtime_.now(),
      fmt::format("serves no reads until it is restarted empty, as it may hold old values. It "
                  "answers flush_all with {}, and its keys cannot be listed: {}",
                  config::quote(flushed.value.view()), listed.failure));
  co_return false;
}

Task<Reply> Flusher::flush_whole(const Job& job) {
  // See FlushOutcome::complete.
  for (int round = 0; round < 2; ++round) {
    ViewPin view = runtime_.view.get();
    const Seat seat = seat_of(job);
    if (!seat) co_return Reply::of(Status::unsent);
    const FlushOutcome outcome = co_await flush_now(*seat.server);
    if (outcome.reply.refused()) co_return outcome.reply;
    for (Journal* journal : seat.server->journals()) journal->note_flush_forgotten();
    if (outcome.reply.lost() || outcome.complete) co_return outcome.reply;
    view.reset();
    co_await runtime_.scheduler.sleep_until(runtime_.now() + kServerTick);
  }
  co_return Reply();
}

Task<RemovalOutcome> Flusher::delete_listed(const Job& job, bool only_debtors_keys) {
  const auto picks = [&](const Seat& seat, std::string_view key) {
    return !only_debtors_keys || may_be_key_of(job.debtor, seat, key);
  };
  const KeyRemoval removal{job.pool, job.via, picks, false};
  co_return co_await remove_keys(runtime_, removal);
}

Task<bool> Flusher::has_lost_its_items(const Job& job) {
  const ViewPin view = runtime_.view.get();
  const Seat seat = seat_of(job);
  if (!seat) co_return false;
  const Command stats{.verb = Verb::stats};
  const Reply reply = co_await ask(*seat.server, stats);
  if (!reply.ok()) co_return false;
  const std::int64_t started = ServerState::Process::of(reply.value.view()).started;
  std::optional<std::int64_t>& stuck = job.progress->stuck_process;
  if (!stuck) stuck = started;
  co_return started != stuck || protocol::find_stat_number(reply.value.view(), "curr_items") == 0;
}

Task<> Flusher::pass_on_delayed(Job job, TimePoint due) {
  job.progress->passing_on = true;
  const ViewPin view = runtime_.view.get();
  // The pass keeps a client's flush from coming between the look and the delayed flush.
  const Pass pass = runtime_.scheduler.try_enter(runtime_.commons.flush_gate, Ticket::copying);
  if (pass) {
    Server& server = *seat_of(job).server;
    const std::optional<Reply> reply = co_await flush_at(runtime_, server, due);
    if (reply && reply->ok()) {
      for (Journal* journal : server.journals()) journal->note_flush_accepted(due);
    }
  }
  job.progress->not_before = runtime_.now() + kDelayedFlushRetry;
  job.progress->passing_on = false;
}

}  // namespace keyway::routing
