#include "proxy/routing/maintenance/purge.hpp"

#include <algorithm>

#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/format/envelope.hpp"
#include "proxy/routing/replicas/copy_item.hpp"

namespace keyway::routing {
namespace {

Task<bool> remove_old_value(LocalServer& server, const Journal::PendingDelete& pending) {
  Command command{.verb = Verb::get, .key = Bytes::literal(pending.key)};
  if (pending.version != Journal::kAnyVersion) {
    // A later write may have reached this server alone, through another proxy.
    const Reply held = co_await ask(server, command);
    if (!held.ok()) co_return held.has_result();
    if (decode_envelope(held.value).stamp.version > pending.version) co_return true;
  }
  command.verb = Verb::remove;
  const Reply reply = co_await ask(server, command);
  co_return reply.has_result();
}

Task<bool> remove_with_its_copies(ReplicaSet& replicas, Replica& stale) {
  const auto is_suspect = [&](const Replica& replica) {
    return &replica != &stale && replica.role == Role::owner && replica.writable &&
           could_be_copy_of(stale.last_read, replica.last_read);
  };
  Command peek = peek_command();
  const auto is_compared = [&](const Replica& replica) {
    return &replica == &stale || (replica.role == Role::owner && replica.writable);
  };
  replicas.ask_each(is_compared, peek);
  co_await replicas.replies();
  if (std::ranges::any_of(replicas, is_suspect)) {
    peek.wants.value = true;
    replicas.ask_each(is_suspect, peek);
    replicas.ask(stale, peek);
    co_await replicas.replies();
  }
  if (!stale.last_read.has_result()) co_return false;

  // From here on, `done` marks the replicas whose item may stay.
  for (Replica& replica : replicas) replica.done = !is_suspect(replica);
  // The old item goes first: a repair that is under way then takes its own copy back.
  replicas.ask(stale, {.verb = Verb::remove});
  co_await replicas.replies();
  for (Replica& replica : replicas) {
    if (!replica.done) replicas.ask(replica, remove_command(replica.last_read.cas));
  }
  co_await replicas.replies();
  for (const Replica& replica : replicas) {
    if (!replica.done && !replica.reply().has_result()) replicas.journal_key_for(*replica.server);
  }
  co_return stale.reply().has_result();
}

}  // namespace

Task<bool> purge(ThreadContext& context, TopologyRef topology, PoolMember member, Journal& journal,
                 const Journal::PendingDelete& pending) {
  LocalServer& server = *member.server;
  const PoolPlan& plan = *member.pool->plan;
  // Nothing copies items within a shadow pool, and no client is to wait for its servers.
  if (!plan.serves_clients) co_return co_await remove_old_value(server, pending);
  const bool may_have_spread = pending.was_deleted && member.pool->replicated &&
                               !plan.versioned() && !plan.settings.uses_sasl();
  const LockMode mode =
      may_have_spread ? context.exclusive_mode : plan.lock_mode(LockMode::blind_write);
  const LockGuard guard =
      co_await context.scheduler.lock(context.shared.key_lock(fingerprint_of(pending.key)), mode);
  bool purged = false;
  if (may_have_spread && journal.was_deleted(pending.key)) {
    ReplicaSet replicas(context, topology, *member.pool, Bytes::copy_of(pending.key));
    const auto stale = std::ranges::find(replicas, &server, &Replica::server);
    if (stale != replicas.end()) purged = co_await remove_with_its_copies(replicas, *stale);
  }
  if (!purged) purged = co_await remove_old_value(server, pending);
  if (purged && plan.settings.refills() &&
      std::ranges::count(plan.placement->owners(pending.key), member.pool->index_of(server)) > 0) {
    // Only this process knows of these keys, so they should take no more than a second.
    server.state->purged.add(pending.key, context.now(), topology->global().repair_rate);
  }
  co_return purged;
}

}  // namespace keyway::routing
