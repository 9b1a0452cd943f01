#include "proxy/routing/fleet.hpp"

#include <algorithm>
#include <set>
#include <string>

#include "proxy/protocol/lifetime.hpp"
#include "proxy/protocol/stats.hpp"
#include "proxy/routing/round.hpp"

namespace keyway::routing {
namespace {

struct Target {
  Server* server;
  Exchange exchange;
};

std::vector<Target> targets_in(View& view, PoolId scope) {
  std::vector<Target> targets;
  for (std::size_t index = 0; index < view.pools().size(); ++index) {
    Pool& pool = view.pools()[index];
    const bool routed = std::ranges::count(view.topology().routes, index, &config::Route::pool) > 0;
    if (scope == kByRoute ? !routed : scope != pool.plan->id) continue;
    for (Server& server : pool.servers) targets.push_back({&server});
  }
  return targets;
}

Task<> ask_all(std::vector<Target>& targets, const Command& command) {
  Round round;
  for (Target& target : targets) {
    target.exchange.reply.status = Status::unsent;
    if (target.server->state->takes_writes()) round.send(target.exchange, *target.server, command);
  }
  co_await round.replies();
}

Task<Reply> flush(Runtime& runtime, std::vector<Target> targets, const Command& command) {
  const Pass pass = co_await runtime.scheduler.enter(runtime.commons.flush_gate, Ticket::flushing);
  const std::chrono::seconds delay(
      protocol::seconds_left(command.ttl.value_or(0), runtime.unix_time()).value_or(0));
  const TimePoint due = runtime.now() + delay;
  co_await ask_all(targets, command);

  Reply reply = Reply::of(Status::server_error, "no server is available");
  bool refused = false;
  for (const auto& [server, exchange] : targets) {
    if (exchange.reply.lost() && delay.count() > 0) {
      server->state->journal.owe_flush_at(due);
    } else if (exchange.reply.lost()) {
      server->state->journal.owe_flush();
    } else if (!refused) {
      reply = exchange.reply;
      refused = reply.refused();
    }
  }
  co_return reply;
}

Task<Reply> gather_stats(std::vector<Target> targets, const Command& command) {
  std::set<std::string> addresses;
  std::erase_if(targets, [&](const Target& target) {
    return !addresses.insert(target.server->member->settings.address.text()).second;
  });
  co_await ask_all(targets, command);

  protocol::FleetStats stats;
  std::size_t up = 0;
  for (const auto& [server, exchange] : targets) {
    if (exchange.reply.ok()) stats.add(command.key.view(), exchange.reply.value.view());
    up += server->state->health.condition() == Condition::up ? 1 : 0;
  }
  if (command.key.empty()) {
    stats.set("keyway_servers", std::to_string(targets.size()));
    stats.set("keyway_servers_up", std::to_string(up));
  }
  Reply reply;
  reply.value = Bytes::copy_of(stats.lines());
  co_return reply;
}

}  // namespace

Task<Reply> run_on_fleet(Runtime& runtime, View& view, PoolId scope, const Command& command) {
  if (command.verb == Verb::stats)
    co_return co_await gather_stats(targets_in(view, scope), command);
  if (!view.topology().allow_flush)
    co_return Reply::of(Status::client_error, "flush_all not allowed");
  co_return co_await flush(runtime, targets_in(view, scope), command);
}

}  // namespace keyway::routing
