#include "proxy/routing/maintenance/maintenance.hpp"

#include <algorithm>
#include <limits>

#include "proxy/routing/maintenance/purge.hpp"
#include "proxy/routing/runtime/fan_out.hpp"

namespace keyway::routing {
namespace {

constexpr std::size_t kPurgesInFlight = 512;
constexpr std::size_t kLoansPerTick = 2048;
constexpr Duration kRefillTime = std::chrono::minutes(10);

}  // namespace

void Upkeep::tick() {
  std::erase_if(watches_, [](const auto& entry) { return entry.first.expired(); });
  flusher_.forget_dropped_servers();
  census_.tick();
  for (Pool& pool : runtime_.view->pools()) {
    bool refilling = false;
    for (Server& server : pool.servers) {
      std::shared_ptr<Watch>& watch = watches_[server.member->state];
      if (!watch) watch = std::make_shared<Watch>();
      tend({runtime_.view.get(), &pool, &server, watch});
      refilling |= server.state->refilling.load();
    }
    const bool replicated = pool.plan->placement->rules().replicas > 1;
    pool.plan->state->refilling.store(replicated && (refilling || !pool.plan->formers.empty()));
    recall_loans(pool);
  }
}

void Upkeep::wind_down() {
  winding_down_ = true;
  tick();
  for (const auto& [state, watch] : watches_) watch->may_replay = true;
  tick();
}

bool Upkeep::wound_down() const {
  return std::ranges::all_of(watches_, [](const auto& entry) {
    const auto state = entry.first.lock();
    return !state || !entry.second->may_replay ||
           (state->journal.empty() && !state->journal.withheld_flush());
  });
}

void Upkeep::tend(const Ward& ward) {
  const TimePoint now = runtime_.now();
  ServerState& state = *ward.server->state;
  Watch& watch = *ward.watch;

  if (!watch.probing && now >= watch.next_probe && !winding_down_) runtime_.spawn(probe(ward));
  state.journal.advance(now);
  replay(ward, ward.server->member->state);
  for (const Alias& alias : ward.server->member->aliases) {
    // An alias that cannot reach the server must not keep this member from serving those keys.
    const auto theirs = watches_.find(alias.state);
    if (alias.pool && (theirs == watches_.end() || theirs->second->may_replay)) continue;
    alias.state->journal.advance(now);
    replay(ward, alias.state);
  }
  if (state.health.condition() == Condition::settling && !state.journal.owes_flush()) {
    state.health.finish_settling(now);
  }

  const std::uint32_t interruptions = state.health.interruptions();
  if (std::exchange(watch.interruptions_seen, interruptions) != interruptions) {
    watch.refill_until = now + kRefillTime;
  }
  state.refilling.store(now < watch.refill_until);
  report(ward);
}

void Upkeep::report(const Ward& ward) {
  Watch& watch = *ward.watch;
  const Health::Report health = ward.server->state->health.report();
  if (std::exchange(watch.changes_reported, health.changes) != health.changes) {
    on_change_(*ward.pool->plan, *ward.server->member, health);
  }
  if (watch.complaint_reported == health.complaint) return;
  watch.complaint_reported = health.complaint;
  if (on_complaint_ && !health.complaint.empty()) {
    on_complaint_(*ward.pool->plan, *ward.server->member, health);
  }
}

void Upkeep::recall_loans(Pool& pool) {
  const std::size_t most = winding_down_ ? std::numeric_limits<std::size_t>::max() : kLoansPerTick;
  pool.plan->state->loans.recall(runtime_.now(), most, [&](std::string_view key) {
    return winding_down_ || std::ranges::any_of(pool.plan->placement->owners(key), [&](auto owner) {
             return pool.servers[owner].serves(key);
           });
  });
}

/// Works off the journal of `debtor`, which is the ward's state or that of an alias.
void Upkeep::replay(const Ward& ward, const std::shared_ptr<ServerState>& debtor) {
  if (!ward.watch->may_replay) return;
  flusher_.tend({ward.pool, ward.server}, debtor);
  if (!debtor->journal.empty()) start_purges(ward, debtor);
}

void Upkeep::start_purges(const Ward& ward, const std::shared_ptr<ServerState>& debtor) {
  for (auto& debt :
       debtor->journal.take_due(runtime_.now(), kPurgesInFlight - ward.watch->purges)) {
    ++ward.watch->purges;
    runtime_.spawn(purge(ward, debtor, std::move(debt)));
  }
}

Task<> Upkeep::probe(Ward ward) {
  Watch& watch = *ward.watch;
  watch.probing = true;
  const TimePoint began = runtime_.now();
  watch.next_probe = began + ward.pool->plan->settings.health.interval;
  const Command version{.verb = Verb::version};
  const Reply reply = co_await ask(*ward.server, version);
  watch.probing = false;
  // Replay starts at the first sign of life, as other proxies may soon read from the server.
  if (!winding_down_) watch.may_replay = reply.ok();

  if (reply.ok()) ward.server->state->release = protocol::Release::of(reply.value.view());

  Health& health = ward.server->state->health;
  // A server at its limit of connections may turn the probe away while it serves the workers.
  if (reply.ok() || (reply.status == Status::unsent && health.refused_connection_since(began))) {
    health.note_probe_success(runtime_.now());
  } else {
    health.note_probe_failure(runtime_.now(), reply.value.view());
  }
}

Task<> Upkeep::purge(Ward ward, std::shared_ptr<ServerState> debtor, Journal::Debt debt) {
  const bool purged =
      co_await routing::purge(runtime_, ward.view, *ward.pool, *ward.server, debtor->journal, debt);
  debtor->journal.settle(debt, purged);
  Watch& watch = *ward.watch;
  watch.may_replay &= purged;
  // A long journal is not held to the pace of the ticks.
  if (--watch.purges == 0 && watch.may_replay) start_purges(ward, debtor);
}

}  // namespace keyway::routing
