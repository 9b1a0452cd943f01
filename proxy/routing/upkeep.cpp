#include "proxy/routing/upkeep.hpp"

#include <algorithm>
#include <limits>

#include "proxy/routing/envelope.hpp"
#include "proxy/routing/key_hash.hpp"
#include "proxy/routing/round.hpp"

namespace keyway::routing {
namespace {

constexpr std::size_t kPurgesInFlight = 512;
constexpr std::size_t kLoansPerTick = 2048;
constexpr Duration kRefillTime = std::chrono::minutes(10);

Task<Reply> ask(Server& server, const Command& command) {
  Round round;
  Exchange exchange;
  round.send(exchange, server, command);
  co_await round.replies();
  co_return exchange.reply;
}

/// Returns whether the server is rid of the old value.
Task<bool> remove_old_value(Server& server, const Journal::Debt& debt, bool versioned) {
  Command command{.verb = Verb::get, .key = Bytes::literal(debt.key)};
  if (versioned) {
    // A later write may have reached this server alone, through another proxy.
    const Reply held = co_await ask(server, command);
    if (!held.ok()) co_return held.answered();
    if (unseal(held.value).stamp.version > debt.version) co_return true;
  }
  command.verb = Verb::remove;
  const Reply reply = co_await ask(server, command);
  co_return reply.answered();
}

}  // namespace

void Upkeep::tick() {
  std::erase_if(watches_, [](const auto& entry) { return entry.first.expired(); });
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
    return !state || state->journal.empty() || !entry.second->may_replay;
  });
}

void Upkeep::tend(const Ward& ward) {
  const TimePoint now = runtime_.now();
  ServerState& state = *ward.server->state;
  Watch& watch = *ward.watch;

  if (!watch.probing && now >= watch.next_probe && !winding_down_) runtime_.spawn(probe(ward));
  state.journal.advance(now);
  if (watch.may_replay && !state.journal.empty()) {
    if (state.journal.begin_flush(now)) runtime_.spawn(flush(ward));
    start_purges(ward);
  }
  if (state.health.condition() == Condition::settling && !state.journal.figures().flush_owed) {
    state.health.finish_settling(now);
  }

  const std::uint32_t interruptions = state.health.interruptions();
  if (std::exchange(watch.interruptions_seen, interruptions) != interruptions) {
    watch.refill_until = now + kRefillTime;
  }
  state.refilling.store(now < watch.refill_until);

  const Health::Report report = state.health.report();
  if (std::exchange(watch.changes_reported, report.changes) != report.changes) {
    on_change_(*ward.pool->plan, *ward.server->member, report);
  }
}

void Upkeep::recall_loans(Pool& pool) {
  const std::size_t most = winding_down_ ? std::numeric_limits<std::size_t>::max() : kLoansPerTick;
  pool.plan->state->loans.recall(runtime_.now(), most, [&](std::string_view key) {
    return winding_down_ || std::ranges::any_of(pool.plan->placement->owners(key), [&](auto owner) {
             return pool.servers[owner].state->serves(key);
           });
  });
}

void Upkeep::start_purges(const Ward& ward) {
  Journal& journal = ward.server->state->journal;
  for (auto& debt : journal.take_due(runtime_.now(), kPurgesInFlight - ward.watch->purges)) {
    ++ward.watch->purges;
    runtime_.spawn(purge(ward, std::move(debt)));
  }
}

Task<> Upkeep::probe(Ward ward) {
  Watch& watch = *ward.watch;
  watch.probing = true;
  watch.next_probe = runtime_.now() + ward.pool->plan->settings.health.interval;
  const Command version{.verb = Verb::version};
  const Reply reply = co_await ask(*ward.server, version);
  watch.probing = false;
  // Replay starts at the first sign of life, as other proxies may soon read from the server.
  if (!winding_down_) watch.may_replay = reply.ok();

  Health& health = ward.server->state->health;
  if (reply.ok()) {
    health.note_probe_success(runtime_.now());
  } else {
    health.note_probe_failure(runtime_.now(), reply.value.view());
  }
}

Task<> Upkeep::purge(Ward ward, Journal::Debt debt) {
  Gate& gate = runtime_.commons.gate_of(hash_of(debt.key));
  const Ticket ticket = ward.pool->plan->ticket(Ticket::blind_write);
  const Pass pass = co_await runtime_.scheduler.enter(gate, ticket);
  const bool purged = co_await remove_old_value(*ward.server, debt, ward.pool->plan->versioned());
  ward.server->state->journal.settle(debt, purged);
  Watch& watch = *ward.watch;
  watch.may_replay &= purged;
  // A long journal is not held to the pace of the ticks.
  if (--watch.purges == 0 && watch.may_replay) start_purges(ward);
}

Task<> Upkeep::flush(Ward ward) {
  const Command flush_all{.verb = Verb::flush};
  const Reply reply = co_await ask(*ward.server, flush_all);
  ward.server->state->health.note_interruption();
  ward.server->state->journal.end_flush(reply.ok());
  ward.watch->may_replay &= reply.ok();
}

}  // namespace keyway::routing
