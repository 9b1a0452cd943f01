#include "proxy/routing/health/health_checker.hpp"

#include <algorithm>
#include <utility>

#include "proxy/routing/runtime/fan_out.hpp"

namespace keyway::routing {
namespace {

// For this long after an interruption, a read of a key checks that the server still has the key.
constexpr Duration kReplicaCheckPeriod = std::chrono::minutes(10);

constexpr int kHaste = 5;
// A longer outage is no glitch, and servers that do not answer are probed as usual again.
constexpr Duration kMaxHaste = std::chrono::minutes(1);

Duration hasty_interval(const PoolPlan& pool) {
  return Duration(pool.settings.health.interval) / kHaste;
}

}  // namespace

void HealthChecker::follow_common_outage(LocalPool& pool) {
  const TimePoint now = context_.now();
  const auto state_of = [this](const LocalServer& server) -> ProbeState& {
    return probes_[server.plan->state];
  };
  const auto is_out = [&](const LocalServer& server) {
    return state_of(server).has_failed || !server.state->takes_writes();
  };
  const std::size_t out = std::ranges::count_if(pool.servers, is_out);
  const bool is_common = out > 1 && 2 * out > pool.servers.size();

  bool all_answer = true;
  bool all_are_back = true;
  for (const LocalServer& server : pool.servers) {
    std::optional<TimePoint>& since = state_of(server).in_common_outage_since;
    if (is_common && is_out(server) && !since) since = now;
    if (!is_out(server) && server.state->health.state() == HealthState::up) since.reset();
    all_answer &= !since || server.state->health.snapshot().answering;
    all_are_back &= !since || !is_out(server);
  }
  // A server that is still out may hold a log for one that is back.
  for (const LocalServer& server : pool.servers) {
    ProbeState& state = state_of(server);
    if (state.in_common_outage_since && all_answer) server.state->health.waive_hold(now);
    const bool is_back = state.in_common_outage_since && all_are_back;
    state.all_back_since =
        is_back ? std::optional(state.all_back_since.value_or(now)) : std::nullopt;
  }
}

void HealthChecker::probe_if_due(PoolMember member) {
  ProbeState& state = probes_[member.server->plan->state];
  const TimePoint now = context_.now();
  const PoolPlan& pool = *member.pool->plan;
  const bool is_hasty = state.in_common_outage_since &&
                        (now - *state.in_common_outage_since < kMaxHaste ||
                         (!state.has_failed && !member.server->state->takes_writes()));
  const Duration interval =
      is_hasty ? hasty_interval(pool) : Duration(pool.settings.health.interval);
  if (state.in_flight || (state.last_probe && now < *state.last_probe + interval)) return;
  context_.spawn(probe(context_.topology.get(), member, state));
}

void HealthChecker::update(PoolMember member) {
  const TimePoint now = context_.now();
  ServerState& server = *member.server->state;
  ProbeState& state = probes_[member.server->plan->state];

  if (server.health.state() == HealthState::settling && !server.journal.covers_all()) {
    const config::Pool& settings = member.pool->plan->settings;
    // Without logs, only time keeps this proxy from reading what another has yet to purge.
    const Duration hasty_settle =
        Duration(settings.health.settle) / (settings.shared_journal ? kHaste : 1);
    server.health.finish_settling(
        now, state.all_back_since && now >= *state.all_back_since + hasty_settle);
  }
  const std::uint32_t interruptions = server.health.interruptions();
  if (std::exchange(state.interruptions_seen, interruptions) != interruptions) {
    state.may_lack_items_until = now + kReplicaCheckPeriod;
  }
  server.may_lack_items.store(now < state.may_lack_items_until);
  report_changes(member, state);
}

/// The topology keeps `member` and `state` alive.
Task<> HealthChecker::probe(TopologyRef /*topology*/, PoolMember member, ProbeState& state) {
  state.in_flight = true;
  const TimePoint began = context_.now();
  state.last_probe = began;

  Reply reply = Reply::of(Status::unknown_command);
  if (MarkerWatcher::uses_markers(*member.pool->plan)) reply = co_await markers_.probe(member);
  // A server that cannot spare the memory for a reply, or the like, is still up.
  if (reply.refused()) {
    const Command version{.verb = Verb::version};
    reply = co_await ask(*member.server, version);
    if (reply.ok()) member.server->state->note_version(reply.value.view());
  }
  state.in_flight = false;
  on_probe_(*member.server->plan, reply.has_result());

  Health& health = member.server->state->health;
  // A server at its limit of connections may turn the probe away while it serves the workers.
  state.has_failed = !reply.has_result() &&
                     !(reply.status == Status::unsent && health.refused_connection_since(began));
  if (state.has_failed) {
    health.note_probe_failure(context_.now(), reply.value.view());
  } else {
    health.note_probe_success(context_.now());
  }
}

void HealthChecker::report_changes(PoolMember member, ProbeState& state) {
  const Health::Snapshot health = member.server->state->health.snapshot();
  if (std::exchange(state.changes_reported, health.changes) != health.changes) {
    listeners_.on_change(*member.pool->plan, *member.server->plan, health);
  }
  const bool is_slow = !health.slowness.empty();
  if (std::exchange(state.slowness_reported, is_slow) != is_slow && listeners_.on_slowness) {
    listeners_.on_slowness(*member.pool->plan, *member.server->plan, health);
  }
  if (state.complaint_reported == health.complaint) return;
  state.complaint_reported = health.complaint;
  if (listeners_.on_complaint && !health.complaint.empty()) {
    listeners_.on_complaint(*member.pool->plan, *member.server->plan, health);
  }
}

}  // namespace keyway::routing
