#include "proxy/routing/maintenance/journal_replayer.hpp"

#include <algorithm>
#include <cassert>

#include "proxy/routing/maintenance/purge.hpp"

namespace keyway::routing {
namespace {

constexpr std::size_t kMaxPurgesInFlight = 512;

}  // namespace

void JournalReplayer::note_probe(const ServerPlan& server, bool answered) {
  if (!shutting_down_) states_[server.state].enabled = answered;
}

void JournalReplayer::replay(PoolMember member) {
  const ServerPlan& server = *member.server->plan;
  ReplayState& state = states_[server.state];
  advance({context_.topology.get(), member, &state, server.state});

  for (const Alias& alias : server.aliases) {
    // An alias's journal keeps this member from serving those keys too. So this member takes over
    // if the alias has left the config, or cannot reach the server.
    const ReplayState* of_alias = states_.find(alias.state);
    if (alias.pool && (of_alias == nullptr || of_alias->enabled)) continue;
    if (!alias.pool || state.enabled) alias.state->journal.leave_fleet();
    advance({context_.topology.get(), member, &state, alias.state});
  }
}

void JournalReplayer::forget_dropped_servers() {
  states_.forget_dropped_servers();
  flusher_.forget_dropped_servers();
}

void JournalReplayer::begin_shutdown() {
  shutting_down_ = true;
  for (auto& [server, state] : states_) state.enabled = true;
}

bool JournalReplayer::is_drained() const {
  return std::ranges::all_of(states_, [](const auto& entry) {
    const auto server = entry.first.lock();
    return !server || !entry.second.enabled ||
           (!server->journal.has_unshared_work() && !server->journal.withheld_flush());
  });
}

void JournalReplayer::advance(const Replay& replay) {
  replay.target->journal.advance(context_.now());
  if (!replay.state->enabled) return;
  flusher_.start_due_flush(replay.via, replay.target);
  if (!replay.target->journal.empty()) start_purges(replay);
}

void JournalReplayer::start_purges(const Replay& replay) {
  assert(replay.state->purges_in_flight <= kMaxPurgesInFlight);
  const std::size_t room = kMaxPurgesInFlight - replay.state->purges_in_flight;
  for (auto& pending : replay.target->journal.take_due(context_.now(), room)) {
    ++replay.state->purges_in_flight;
    context_.spawn(purge_key(replay, std::move(pending)));
  }
}

Task<> JournalReplayer::purge_key(Replay replay, Journal::PendingDelete pending) {
  Journal& journal = replay.target->journal;
  const bool purged = co_await purge(context_, replay.topology, replay.via, journal, pending);
  journal.acknowledge(pending, purged);
  replay.state->enabled &= purged;
  // A long journal does not wait for the next tick.
  if (--replay.state->purges_in_flight == 0 && replay.state->enabled) start_purges(replay);
}

}  // namespace keyway::routing
