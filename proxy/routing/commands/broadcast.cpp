#include "proxy/routing/commands/broadcast.hpp"

#include <algorithm>
#include <map>
#include <set>
#include <string>

#include "proxy/protocol/message/stats.hpp"
#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/commands/server_flush.hpp"

namespace keyway::routing {
namespace {

/// One server for each memcached: of its aliases, the first that is not down.
std::vector<LocalServer*> servers_in(LocalTopology& topology, PoolId scope) {
  std::vector<LocalServer*> servers;
  std::map<InstanceId, std::size_t> indexes;
  for (LocalPool* pool : topology.pools_in(scope)) {
    for (LocalServer& server : pool->servers) {
      const auto [entry, is_new] = indexes.try_emplace(server.plan->instance, servers.size());
      if (is_new) servers.push_back(&server);
      LocalServer*& chosen = servers[entry->second];
      if (!chosen->state->takes_writes() && server.state->takes_writes()) chosen = &server;
    }
  }
  return servers;
}

struct FlushTarget {
  LocalServer* server;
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

Task<Reply> flush(ThreadContext& context, std::vector<LocalServer*> servers,
                  const Command& command) {
  // Flushes run one at a time, or a delayed flush could undo another flush that it has not seen.
  const LockGuard guard =
      co_await context.scheduler.lock(context.shared.flush_lock, context.exclusive_mode);
  const std::chrono::seconds delay(
      protocol::seconds_left(command.ttl.value_or(0), context.unix_time()).value_or(0));
  const auto due = delay.count() > 0 ? std::optional(context.now() + delay) : std::nullopt;

  std::vector<FlushTarget> targets;
  targets.reserve(servers.size());
  TaskGroup flushes;
  for (LocalServer* server : servers) {
    flushes.start(send_flush(context, targets.emplace_back(FlushTarget{server}), due));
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
  co_return answer;
}

Task<Reply> gather_stats(ThreadContext& context, std::vector<LocalServer*> servers, PoolId scope,
                         const Command& command) {
  const std::string_view group = command.key.view();
  protocol::CounterTotals& totals = context.shared.counter_totals(scope, group);
  const std::uint64_t reading = totals.begin_reading();
  FanOut fan_out;
  std::vector<SubRequest> sub_requests(servers.size());
  for (std::size_t index = 0; index < servers.size(); ++index) {
    sub_requests[index].reply.status = Status::unsent;
    if (servers[index]->state->takes_writes())
      fan_out.send(sub_requests[index], *servers[index], command);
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
  for (std::size_t index = 0; index < servers.size(); ++index) {
    const Reply& reply = sub_requests[index].reply;
    const InstanceId instance = servers[index]->plan->instance;
    instances.insert(instance);
    up += servers[index]->state->health.state() == HealthState::up ? 1 : 0;
    if (!reply.ok()) continue;
    stats.add(group, reply.value.view());
    if (group != "settings") totals.add(instance, reply.value.view(), reading);
  }
  totals.keep_only(instances);
  totals.write_to(stats);
  if (group.empty()) {
    stats.set("keyway_servers", std::to_string(servers.size()));
    stats.set("keyway_servers_up", std::to_string(up));
  }
  co_return Reply{.value = Bytes::copy_of(stats.lines())};
}

}  // namespace

Task<Reply> broadcast(ThreadContext& context, LocalTopology& topology, PoolId scope,
                      const Command& command) {
  if (command.verb == Verb::stats) {
    co_return co_await gather_stats(context, servers_in(topology, scope), scope, command);
  }
  if (!topology.global().allow_flush) {
    co_return Reply::of(Status::client_error, "flush_all not allowed");
  }
  co_return co_await flush(context, servers_in(topology, scope), command);
}

}  // namespace keyway::routing
