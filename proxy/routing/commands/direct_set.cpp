#include "proxy/routing/commands/direct_set.hpp"

#include <algorithm>
#include <cassert>

namespace keyway::routing {

std::unique_ptr<DirectSet> DirectSet::try_start(ThreadContext& context, LocalPool& pool,
                                                Call& request) {
  const Command& command = *request.command;
  const PoolPlan& plan = *pool.plan;
  const bool is_simple_set =
      command.verb == Verb::set && !command.cas && !command.invalidate && !command.new_cas;
  const bool has_one_layout = plan.secondary_layouts.empty() && plan.retired.empty();
  if (!is_simple_set || !has_one_layout || pool.answers_writes_early) return nullptr;
  const std::string_view key = command.key.view();
  if (plan.has_versions_for(key)) return nullptr;
  if (context.shared.lagging_writes.has(key, request.key_fingerprint)) return nullptr;

  const hashing::Owners owners = plan.placement->owners(key);
  ModeLock& mode_lock = context.shared.key_lock(request.key_fingerprint);
  const bool is_bulk = request.is_bulk();
  LockGuard guard = context.scheduler.try_lock(mode_lock, pool.blind_write_mode(is_bulk));
  const auto serves = [&](auto owner) {
    // An alias's pool has stand-ins of its own, and only `blind_write` updates those.
    const LocalServer& server = pool.servers[owner];
    return server.plan->aliases.empty() && server.serves(key);
  };
  if (!guard || owners.count == 0 || owners.count > kMaxOwners) return nullptr;
  if (!std::ranges::all_of(owners, serves)) return nullptr;

  auto set = std::make_unique<DirectSet>(context, pool, request, std::move(guard));
  set->is_bulk_ = is_bulk;
  set->outstanding_ = owners.count;
  for (const auto owner : owners) {
    Part& part = set->parts_.emplace_back(*set, pool.servers[owner]);
    part.command = &command;
    part.key_fingerprint = request.key_fingerprint;
    part.server->link->send(part);
  }
  return set;
}

bool DirectSet::is_complete(const LocalPool& pool) const {
  return pool.plan->state->stand_in_keys.size() == 0 &&
         std::ranges::all_of(parts_, [](const Part& part) { return part.reply.ok(); });
}

bool DirectSet::is_pending_on(const LocalServer& owner) const {
  return std::ranges::any_of(
      parts_, [&](const Part& part) { return part.server == &owner && !part.has_replied; });
}

void DirectSet::Part::on_reply() {
  assert(!has_replied && "a link replies exactly once");
  has_replied = true;
  if (--whole->outstanding_ == 0) whole->request_.on_reply();
}

}  // namespace keyway::routing
