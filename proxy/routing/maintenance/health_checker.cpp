#include "proxy/routing/maintenance/health_checker.hpp"

#include <utility>

#include "proxy/routing/runtime/fan_out.hpp"

namespace keyway::routing {
namespace {

// For this long after an interruption, a read of a key checks that the server still has the key.
constexpr Duration kReplicaCheckPeriod = std::chrono::minutes(10);

}  // namespace

void HealthChecker::probe_if_due(PoolMember member) {
  ProbeState& state = probes_[member.server->plan->state];
  if (state.in_flight || context_.now() < state.next_probe) return;
  context_.spawn(probe(context_.topology.get(), member, state));
}

void HealthChecker::update(PoolMember member) {
  const TimePoint now = context_.now();
  ServerState& server = *member.server->state;
  ProbeState& state = probes_[member.server->plan->state];

  if (server.health.state() == HealthState::settling && !server.journal.covers_all()) {
    server.health.finish_settling(now);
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
  state.next_probe = began + member.pool->plan->settings.health.interval;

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
  if (reply.has_result() ||
      (reply.status == Status::unsent && health.refused_connection_since(began))) {
    health.note_probe_success(context_.now());
  } else {
    health.note_probe_failure(context_.now(), reply.value.view());
  }
}

void HealthChecker::report_changes(PoolMember member, ProbeState& state) {
  const Health::Snapshot health = member.server->state->health.snapshot();
  if (std::exchange(state.changes_reported, health.changes) != health.changes) {
    on_change_(*member.pool->plan, *member.server->plan, health);
  }
  if (state.complaint_reported == health.complaint) return;
  state.complaint_reported = health.complaint;
  if (on_complaint_ && !health.complaint.empty()) {
    on_complaint_(*member.pool->plan, *member.server->plan, health);
  }
}

}  // namespace keyway::routing
