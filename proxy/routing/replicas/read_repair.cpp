#include "proxy/routing/replicas/read_repair.hpp"

#include <algorithm>

#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/replicas/copy_item.hpp"
#include "proxy/routing/replicas/reconcile.hpp"

namespace keyway::routing {
namespace {

Task<> repair_plain(ReplicaSet& replicas) {
  replicas.ask_each(&Replica::readable, peek_command());
  replicas.values().expect(ValueGuard::Use::rewrite);
  co_await replicas.replies();
  replicas.values().expect(ValueGuard::Use::none);
  if (replicas.values().lacks_room()) co_return;
  Replica* source = first_holder(replicas);
  const bool wanted = std::ranges::any_of(replicas, &Replica::needs_copy);
  if (source != nullptr && wanted) co_await copy_item(replicas, *source);
  mark_owners_with_item(replicas);
}

/// Another proxy may have just copied the item to a new owner, and would delete that copy on
/// finding the former owner's item gone. Appending nothing changes the copy's CAS value, which
/// prevents the delete. Returns whether the new owners still have the item.
Task<bool> secure_on_new_owners(ReplicaSet& replicas) {
  const auto needs_new_cas = [&](const Replica& replica) {
    return replicas.is_new_owner(replica) && !replica.filled && !replica.last_read.marks.any();
  };
  replicas.ask_each(needs_new_cas, {.verb = Verb::append});
  co_await replicas.replies();
  co_return std::ranges::all_of(replicas, [&](const Replica& replica) {
    return !needs_new_cas(replica) || replica.reply().ok();
  });
}

/// What former owners still hold would be left to go stale when the warm-up ends. A copy that has
/// changed since it was read stays, as a proxy on the other layout has written it.
Task<> clear_former_owners(ReplicaSet& replicas) {
  if (std::ranges::none_of(replicas, &Replica::holds_as_former_owner)) co_return;
  const bool secure = co_await secure_on_new_owners(replicas);
  if (!secure) co_return;
  for (Replica& replica : replicas) {
    if (replica.holds_as_former_owner())
      replicas.ask(replica, remove_command(replica.last_read.cas));
  }
  co_await replicas.replies();
}

Task<bool> try_repair(ReplicaSet& replicas) {
  ThreadContext& context = replicas.context();
  const LockGuard copying =
      context.scheduler.try_lock(context.shared.flush_lock, LockMode::copying);
  const LockGuard guard = context.scheduler.try_lock(replicas.key_lock(), context.exclusive_mode);
  if (!copying || !guard) co_return false;
  replicas.refresh();

  if (replicas.pool().plan->versioned()) {
    co_await repair_versioned(replicas);
  } else {
    co_await repair_plain(replicas);
  }
  if (replicas.values().lacks_room()) co_return false;
  const bool whole = std::ranges::all_of(replicas, [](const Replica& replica) {
    return (replica.done && replica.readable) || replica.role != Role::owner;
  });
  if (whole) co_await clear_former_owners(replicas);
  co_return whole;
}

struct RepairRequest {
  PoolId pool;
  Bytes key;
  std::uint64_t fingerprint;
  bool once;  ///< Not to be asked for again after it has succeeded.
};

Task<> repair_at(TimePoint start, ThreadContext& context, RepairRequest request) {
  co_await context.scheduler.sleep_until(start);
  bool whole = false;
  LocalPool* pool = context.topology->pool_for(request.pool, request.key.view());
  if (pool != nullptr && !context.scheduler.is_stopping()) {
    ReplicaSet replicas(context, context.topology.get(), *pool, request.key);
    whole = co_await read_repair(replicas);
  }
  if (!whole || !request.once) context.shared.repairs.remove(request.fingerprint);
}

void schedule(ThreadContext& context, RepairRequest request) {
  RepairLimiter& limiter = context.shared.repairs;
  if (!limiter.try_add(request.fingerprint)) return;
  const auto start = context.background_tasks < ThreadContext::kMaxBackgroundTasks
                         ? limiter.reserve(context.now(), context.topology->global().repair_rate)
                         : std::nullopt;
  if (!start) {
    context.counters.repairs_dropped.add();
    return limiter.remove(request.fingerprint);
  }
  // The key would otherwise keep a whole block of client input alive while it waits.
  request.key = Bytes::copy_of(request.key.view());
  context.spawn(repair_at(*start, context, std::move(request)));
}

}  // namespace

Task<bool> read_repair(ReplicaSet& replicas) {
  const bool whole = co_await try_repair(replicas);
  if (!replicas.values().lacks_room()) co_return whole;
  co_await replicas.wait_for_room();
  co_return co_await try_repair(replicas);
}

void request_repair(ThreadContext& context, LocalPool& pool, const Bytes& key) {
  schedule(context, {pool.plan->id, key, fingerprint_of(key.view()), false});
}

void request_repair_once(ThreadContext& context, LocalPool& pool, const Bytes& key) {
  const PoolPlan& plan = *pool.plan;
  const hashing::Owners owners = plan.placement->owners(key.view());
  bool suspect = false;
  // A further interruption or another owner makes for a new fingerprint, and so a new check.
  std::uint64_t fingerprint = fingerprint_of(key.view());
  for (const auto owner : owners) {
    const LocalServer& server = pool.servers[owner];
    if (!server.serves(key.view())) continue;
    // The repair would keep the key's writes waiting for that server. A later read asks again.
    if (server.is_slow()) return;
    suspect |= server.state->may_lack_items.load(std::memory_order_relaxed);
    fingerprint =
        (fingerprint + server.state->health.interruptions() + server.plan->cas_tag) * kOddMixer;
    fingerprint ^= fingerprint >> 32;
  }
  for (const SecondaryLayout& secondary : plan.secondary_layouts) {
    const hashing::Owners before = secondary.placement->owners(key.view());
    suspect |= !std::ranges::equal(
        before, owners, [&](auto old, auto now) { return secondary.server_indexes[old] == now; });
  }
  if (suspect) schedule(context, {plan.id, key, fingerprint, true});
}

}  // namespace keyway::routing
