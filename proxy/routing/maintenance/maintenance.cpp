#include "proxy/routing/maintenance/maintenance.hpp"

#include <algorithm>
#include <limits>

#include "proxy/routing/maintenance/purge.hpp"
#include "proxy/routing/runtime/fan_out.hpp"

namespace keyway::routing {
namespace {

constexpr std::size_t kMaxPurgesInFlight = 512;
constexpr std::size_t kMaxExpiriesPerTick = 2048;
constexpr Duration kReplicaCheckPeriod = std::chrono::minutes(10);

}  // namespace

void Maintenance::tick() {
  std::erase_if(watches_, [](const auto& entry) { return entry.first.expired(); });
  flusher_.forget_dropped_servers();
  detector_.tick();
  for (LocalPool& pool : context_.topology->pools()) {
    bool may_lack_items = false;
    for (LocalServer& server : pool.servers) {
      std::shared_ptr<Watch>& watch = watches_[server.plan->state];
      if (!watch) watch = std::make_shared<Watch>();
      tend({context_.topology.get(), &pool, &server, watch});
      may_lack_items |= server.state->may_lack_items.load();
    }
    const bool replicated = pool.plan->placement->rules().replicas > 1;
    pool.plan->state->may_lack_items.store(
        replicated && (may_lack_items || !pool.plan->secondary_layouts.empty()));
    expire_stand_in_keys(pool);
  }
}

void Maintenance::begin_shutdown() {
  shutting_down_ = true;
  tick();
  for (const auto& [state, watch] : watches_) watch->may_replay = true;
  tick();
}

bool Maintenance::is_drained() const {
  return std::ranges::all_of(watches_, [](const auto& entry) {
    const auto state = entry.first.lock();
    return !state || !entry.second->may_replay ||
           (state->journal.empty() && !state->journal.withheld_flush());
  });
}

void Maintenance::tend(const Ward& ward) {
  const TimePoint now = context_.now();
  ServerState& state = *ward.server->state;
  Watch& watch = *ward.watch;

  if (!watch.probing && now >= watch.next_probe && !shutting_down_) context_.spawn(probe(ward));
  state.journal.advance(now);
  replay(ward, ward.server->plan->state);
  for (const Alias& alias : ward.server->plan->aliases) {
    // An alias that cannot reach the server must not keep this member from serving those keys.
    const auto theirs = watches_.find(alias.state);
    if (alias.pool && (theirs == watches_.end() || theirs->second->may_replay)) continue;
    alias.state->journal.advance(now);
    replay(ward, alias.state);
  }
  if (state.health.state() == HealthState::settling && !state.journal.needs_flush()) {
    state.health.finish_settling(now);
  }

  const std::uint32_t interruptions = state.health.interruptions();
  if (std::exchange(watch.interruptions_seen, interruptions) != interruptions) {
    watch.may_lack_items_until = now + kReplicaCheckPeriod;
  }
  state.may_lack_items.store(now < watch.may_lack_items_until);
  log_changes(ward);
}

void Maintenance::log_changes(const Ward& ward) {
  Watch& watch = *ward.watch;
  const Health::Snapshot health = ward.server->state->health.snapshot();
  if (std::exchange(watch.changes_reported, health.changes) != health.changes) {
    on_change_(*ward.pool->plan, *ward.server->plan, health);
  }
  if (watch.complaint_reported == health.complaint) return;
  watch.complaint_reported = health.complaint;
  if (on_complaint_ && !health.complaint.empty()) {
    on_complaint_(*ward.pool->plan, *ward.server->plan, health);
  }
}

void Maintenance::expire_stand_in_keys(LocalPool& pool) {
  const std::size_t max_count =
      shutting_down_ ? std::numeric_limits<std::size_t>::max() : kMaxExpiriesPerTick;
  pool.plan->state->stand_in_keys.expire(context_.now(), max_count, [&](std::string_view key) {
    return shutting_down_ ||
           std::ranges::any_of(pool.plan->placement->owners(key),
                               [&](auto owner) { return pool.servers[owner].serves(key); });
  });
}

/// Works off the journal of `target`, which is the ward's state or that of an alias.
void Maintenance::replay(const Ward& ward, const std::shared_ptr<ServerState>& target) {
  if (!ward.watch->may_replay) return;
  flusher_.start_due_flush({ward.pool, ward.server}, target);
  if (!target->journal.empty()) start_purges(ward, target);
}

void Maintenance::start_purges(const Ward& ward, const std::shared_ptr<ServerState>& target) {
  for (auto& pending :
       target->journal.take_due(context_.now(), kMaxPurgesInFlight - ward.watch->purges)) {
    ++ward.watch->purges;
    context_.spawn(purge(ward, target, std::move(pending)));
  }
}

Task<> Maintenance::probe(Ward ward) {
  Watch& watch = *ward.watch;
  watch.probing = true;
  const TimePoint began = context_.now();
  watch.next_probe = began + ward.pool->plan->settings.health.interval;
  const Command version{.verb = Verb::version};
  const Reply reply = co_await ask(*ward.server, version);
  watch.probing = false;
  // Replay starts at the first sign of life, as other proxies may soon read from the server.
  if (!shutting_down_) watch.may_replay = reply.ok();

  if (reply.ok()) ward.server->state->release = protocol::Release::of(reply.value.view());

  Health& health = ward.server->state->health;
  // A server at its limit of connections may turn the probe away while it serves the workers.
  if (reply.ok() || (reply.status == Status::unsent && health.refused_connection_since(began))) {
    health.note_probe_success(context_.now());
  } else {
    health.note_probe_failure(context_.now(), reply.value.view());
  }
}

Task<> Maintenance::purge(Ward ward, std::shared_ptr<ServerState> target,
                          Journal::PendingDelete pending) {
  const bool purged = co_await routing::purge(context_, ward.topology, *ward.pool, *ward.server,
                                              target->journal, pending);
  target->journal.acknowledge(pending, purged);
  Watch& watch = *ward.watch;
  watch.may_replay &= purged;
  // A long journal is not held to the pace of the ticks.
  if (--watch.purges == 0 && watch.may_replay) start_purges(ward, target);
}

}  // namespace keyway::routing
