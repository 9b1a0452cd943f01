#include "proxy/routing/filters/prefix_routing.hpp"

#include <memory>

#include "proxy/routing/filters/repeated_command.hpp"

namespace keyway::routing {
namespace {

// The write may be another thread's, which cannot wake this one.
constexpr Duration kPendingWriteRecheck = std::chrono::milliseconds(1);
// A write that nobody waits for holds its value, so such writes stop at this share of the memory.
constexpr std::size_t kMemoryShareOfFurtherWrites = 4;

template <typename Writes>
Task<> outlive(std::unique_ptr<Writes> further) {
  co_await further->tasks;
}

}  // namespace

bool PrefixRouting::takes(const Call& request, PoolId scope, const LocalPool* pool) const {
  const Command& command = *request.command;
  if (!protocol::has_key(command.verb)) return command.verb == Verb::flush;
  return stored_key(command, scope).size() < command.key.size() ||
         (pool != nullptr && pending().find(id_of(request, pool->plan->id)));
}

Task<Reply> PrefixRouting::run(Call& request, PoolId scope) {
  Command command = *request.command;
  if (command.verb == Verb::flush) {
    for (const PendingWrites::Ticket& write : pending().all()) co_await await_end_of(write);
    co_return co_await runner_.run_in_pool(scope, command, false, nullptr);
  }
  if (scope != kByRoute) co_return co_await run_first(request, scope, command);

  const Topology& topology = context_.topology->global();
  const std::string_view routing_prefix = config::routing_prefix_of(command.key.view());
  command.key.remove_prefix(routing_prefix.size());
  if (command.key.empty())
    co_return Reply::of(Status::client_error, "the key is only a routing prefix");
  const config::PoolList pools =
      topology.routing_prefixes->pools_for(routing_prefix, command.key.view());
  if (pools.empty()) co_return Reply::of(Status::server_error, "no pool takes this key");
  const PoolId first = topology.pools[pools.front()].id;
  if (pools.size() == 1 || command.only_reads())
    co_return co_await run_first(request, first, command);

  auto further = std::make_unique<FurtherWrites>();
  for (std::size_t at = 1; at < pools.size(); ++at) {
    const PoolId pool = topology.pools[pools[at]].id;
    further->writes.push_back({pool, id_of(request, pool)});
  }
  const auto start_further = [&](const Command& repeated) {
    for (FurtherWrite& write : further->writes) further->tasks.start(run_further(write, repeated));
  };
  if (command.is_idempotent()) start_further(command);
  Reply reply = co_await run_first(request, first, command);
  if (!command.is_idempotent()) {
    const std::optional<Command> repeated = repeat_of(command, reply);
    if (!repeated) co_return reply;
    start_further(*repeated);
  }
  if (try_answer_early(*further)) {
    context_.spawn(outlive(std::move(further)));
  } else {
    co_await further->tasks;
  }
  co_return reply;
}

Task<> PrefixRouting::await_end_of(std::optional<PendingWrites::Ticket> write) {
  while (write && !pending().has_ended(*write) && !context_.scheduler.is_stopping()) {
    co_await context_.scheduler.sleep_until(context_.now() + kPendingWriteRecheck);
  }
}

Task<Reply> PrefixRouting::run_first(Call& request, PoolId pool, const Command& command) {
  co_await await_end_of(pending().find(id_of(request, pool)));
  const DeclinesValue declines = [&request](std::size_t size) {
    return request.command->only_reads() && request.declines_value(size);
  };
  co_return co_await runner_.run_in_pool(pool, command, request.is_bulk(), declines);
}

Task<> PrefixRouting::run_further(FurtherWrite& write, Command command) {
  co_await await_end_of(pending().find(write.id));
  co_await runner_.run_in_pool(write.pool, std::move(command), false, nullptr);
  write.has_ended = true;
  if (write.is_pending) pending().remove(write.id);
}

bool PrefixRouting::try_answer_early(FurtherWrites& further) const {
  const std::size_t memory = context_.topology->global().memory_limit;
  if (buffer::bytes_held() > memory / kMemoryShareOfFurtherWrites ||
      context_.background_tasks >= ThreadContext::kMaxBackgroundTasks / 2) {
    return false;
  }
  for (FurtherWrite& write : further.writes) {
    write.is_pending = !write.has_ended && pending().try_add(write.id);
    if (!write.has_ended && !write.is_pending) return false;
  }
  return true;
}

}  // namespace keyway::routing
