#include "proxy/routing/commands/broadcast.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <string>

#include "proxy/protocol/message/stats.hpp"
#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/commands/server_flush.hpp"
#include "proxy/routing/fleet/marker_access.hpp"

namespace keyway::routing {
namespace {

/// One server for each memcached: of its aliases, the first that is not down.
std::vector<PoolMember> servers_in(LocalTopology& topology, PoolId scope) {
  std::vector<PoolMember> members;
  std::map<InstanceId, std::size_t> indexes;
  for (LocalPool* pool : topology.pools_in(scope)) {
    for (LocalServer& server : pool->servers) {
      const auto [entry, is_new] = indexes.try_emplace(server.plan->instance, members.size());
      if (is_new) members.push_back({pool, &server});
      PoolMember& chosen = members[entry->second];
      if (!chosen.server->state->takes_writes() && server.state->takes_writes()) {
        chosen = {pool, &server};
      }
    }
  }
  return members;
}

struct FlushTarget {
  LocalServer* server;
  LocalPool* pool;
  std::optional<Reply> reply = Reply::of(Status::unsent);  ///< Empty if the flush was withheld.
  bool complete = true;

  [[nodiscard]] bool took_it() const { return reply && reply->ok(); }
};

Task<> send_flush(ThreadContext& context, FlushTarget& target, std::optional<TimePoint> due) {
  if (!target.server->state->takes_writes()) co_return;
  if (due) {
    target.reply = co_await flush_at(context, *target.server, *due);
  } else {
    FlushOutcome outcome = co_await flush_now(*target.server);
    target.reply = std::move(outcome.reply);
    target.complete = outcome.complete;
  }
}

/// Any server's refusal, or else success if some server has the flush or will be given it.
Reply answer_to_flush(const std::vector<FlushTarget>& targets) {
  Reply answer = Reply::of(Status::server_error, "no server is available");
  for (const FlushTarget& target : targets) {
    if (target.reply && target.reply->refused()) return *target.reply;
    if (!target.reply || target.reply->ok()) answer = {};
  }
  return answer;
}

/// Tells the fleet of a flush that the server has missed.
Task<> share_missed_flush(ThreadContext& context, LogWriter& writer, const FlushTarget& target,
                          std::optional<TimePoint> due) {
  const ServerPlan& server = *target.server->plan;
  if (due) {
    const auto delay = std::chrono::ceil<WallTime>(*due - context.now());
    const LogEntry entry{.flush_at = context.wall_time() + delay};
    co_await writer.write(target.pool->plan->id, server.id, entry);
  } else {
    co_await writer.hand_over_flush(target.pool->plan->id, server.state, server.id);
  }
}

/// A server without a marker would be refilled, but the other servers have nothing for it. The
/// topology keeps `member` alive.
Task<> forgo_refill(ThreadContext& context, TopologyRef /*topology*/, PoolMember member) {
  const MarkerChange change = [](Marker& marker) { marker.refill = {}; };
  co_await update_marker(context, member, change);
}

Task<Reply> flush(ThreadContext& context, LogWriter& writer, LocalTopology& topology, PoolId scope,
                  const Command& command) {
  // Flushes run one at a time, or a delayed flush could undo another flush that it has not seen.
  const LockGuard guard =
      co_await context.scheduler.lock(context.shared.flush_lock, context.exclusive_mode);
  const std::chrono::seconds delay(
      protocol::seconds_left(command.ttl.value_or(0), context.unix_time()).value_or(0));
  const auto due = delay.count() > 0 ? std::optional(context.now() + delay) : std::nullopt;

  const std::vector<PoolMember> members = servers_in(topology, scope);
  std::vector<FlushTarget> targets;
  targets.reserve(members.size());
  TaskGroup flushes;
  for (const PoolMember& member : members) {
    FlushTarget& target = targets.emplace_back(FlushTarget{member.server, member.pool});
    flushes.start(send_flush(context, target, due));
  }
  co_await flushes;

  // A client that is told of a failure does not count on the flush, so no journal requires one.
  const Reply answer = answer_to_flush(targets);
  const bool was_refused = std::ranges::any_of(
      targets, [](const FlushTarget& target) { return target.reply && target.reply->refused(); });
  const bool is_owed = !was_refused && (answer.ok() || command.noreply);
  for (const FlushTarget& target : targets) {
    if (!is_owed && !target.took_it()) continue;
    for (Journal* journal : target.server->journals()) {
      journal->cancel_scheduled_flush();
      if (due) journal->schedule_flush(*due, target.took_it());
      if (!due && !(target.took_it() && target.complete)) journal->require_flush();
    }
  }
  TaskGroup shares;
  for (const FlushTarget& target : targets) {
    if (is_owed && !due && target.took_it() && target.complete &&
        target.pool->plan->settings.refills()) {
      context.spawn(forgo_refill(context, &topology, {target.pool, target.server}));
    }
    if (is_owed && !target.took_it() && target.pool->plan->settings.shared_journal) {
      shares.start(share_missed_flush(context, writer, target, due));
    }
  }
  co_await shares;
  co_return answer;
}

/// Markers are not the client's items.
std::int64_t markers_on(const ServerPlan& server) {
  std::int64_t markers = server.state->marker.present.load() ? 1 : 0;
  for (const Alias& alias : server.aliases) markers += alias.state->marker.present.load() ? 1 : 0;
  return markers;
}

Task<Reply> gather_stats(ThreadContext& context, std::vector<PoolMember> servers, PoolId scope,
                         const Command& command) {
  const std::string_view group = command.key.view();
  protocol::CounterTotals& totals = context.shared.counter_totals(scope, group);
  const std::uint64_t reading = totals.begin_reading();
  FanOut fan_out;
  std::vector<SubRequest> sub_requests(servers.size());
  for (std::size_t index = 0; index < servers.size(); ++index) {
    sub_requests[index].reply.status = Status::unsent;
    LocalServer& server = *servers[index].server;
    if (server.state->takes_writes()) fan_out.send(sub_requests[index], server, command);
  }
  co_await fan_out.replies();
  if (group == "reset") {
    for (const auto each : {"", "items", "slabs"})
      context.shared.counter_totals(scope, each).reset();
    co_return Reply();
  }

  protocol::FleetStats stats;
  std::set<InstanceId> instances;
  std::size_t up = 0;
  std::int64_t items = 0;
  for (std::size_t index = 0; index < servers.size(); ++index) {
    const Reply& reply = sub_requests[index].reply;
    const ServerPlan& server = *servers[index].server->plan;
    const InstanceId instance = server.instance;
    instances.insert(instance);
    up += server.state->health.state() == HealthState::up ? 1 : 0;
    if (!reply.ok()) continue;
    stats.add(group, reply.value.view());
    const std::int64_t held =
        protocol::find_stat_number(reply.value.view(), "curr_items").value_or(0);
    items += std::max<std::int64_t>(held - markers_on(server), 0);
    if (group != "settings") totals.add(instance, reply.value.view(), reading);
  }
  totals.keep_only(instances);
  totals.write_to(stats);
  if (group.empty()) {
    stats.set("curr_items", std::to_string(items));
    stats.set("keyway_servers", std::to_string(servers.size()));
    stats.set("keyway_servers_up", std::to_string(up));
  }
  co_return Reply{.value = Bytes::copy_of(stats.lines())};
}

}  // namespace

Task<Reply> broadcast(ThreadContext& context, LogWriter& writer, LocalTopology& topology,
                      PoolId scope, const Command& command) {
  if (command.verb == Verb::stats) {
    co_return co_await gather_stats(context, servers_in(topology, scope), scope, command);
  }
  if (!topology.global().allow_flush) {
    co_return Reply::of(Status::client_error, "flush_all not allowed");
  }
  co_return co_await flush(context, writer, topology, scope, command);
}

}  // namespace keyway::routing
