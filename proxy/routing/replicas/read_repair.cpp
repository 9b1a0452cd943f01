#include "proxy/routing/replicas/read_repair.hpp"

#include <algorithm>

#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/replicas/copy_item.hpp"
#include "proxy/routing/replicas/reconcile.hpp"
#include "proxy/routing/replicas/replica_set.hpp"

namespace keyway::routing {
namespace {

Task<> repair_plain(Copies& copies) {
  for (Copy& copy : copies) {
    if (copy.readable) copies.ask(copy, look_command());
  }
  co_await copies.replies();
  Copy* source = first_holder(copies);
  const bool wanted = std::ranges::any_of(copies, &Copy::needs_refill);
  if (source != nullptr && wanted) co_await refill(copies, *source);
  for (Copy& copy : copies) copy.updated = copy.role == Role::owner && copy.holds_item();
}

/// Another process may have just put the item on a new owner, and would take it back on finding
/// the former owner's gone. Appending nothing changes its CAS value, which prevents that. Returns
/// whether the new owners still have it.
Task<bool> secure_on_new_owners(Copies& copies) {
  for (Copy& copy : copies) {
    const bool found_there = copies.is_new_owner(copy) && copy.exchange.command->verb == Verb::get;
    if (found_there && !copy.reply().marks.any()) copies.ask(copy, {.verb = Verb::append});
  }
  co_await copies.replies();
  co_return std::ranges::all_of(
      copies, [](const Copy& copy) { return copy.role != Role::owner || copy.reply().ok(); });
}

/// What former owners still hold would be left to go stale when the warm-up ends. A copy that has
/// changed since the look stays, as a proxy on the other layout has written it.
Task<> clear_former_owners(Copies& copies) {
  if (std::ranges::none_of(copies, &Copy::is_left_behind)) co_return;
  const bool secure = co_await secure_on_new_owners(copies);
  if (!secure) co_return;
  for (Copy& copy : copies) {
    if (copy.is_left_behind()) copies.ask(copy, remove_command(copy.reply().cas));
  }
  co_await copies.replies();
}

}  // namespace

Task<bool> repair(Copies& copies) {
  Runtime& runtime = copies.runtime();
  const Pass copying = runtime.scheduler.try_enter(runtime.commons.flush_gate, Ticket::copying);
  const Pass alone = runtime.scheduler.try_enter(copies.gate(), runtime.sole);
  if (!copying || !alone) co_return false;
  copies.refresh();

  if (copies.pool().plan->versioned()) {
    co_await repair_versioned(copies);
  } else {
    co_await repair_plain(copies);
  }
  const bool whole = std::ranges::all_of(copies, [](const Copy& copy) {
    return (copy.updated && copy.readable) || copy.role != Role::owner;
  });
  if (whole) co_await clear_former_owners(copies);
  co_return whole;
}

namespace {

struct Request {
  PoolId pool;
  Bytes key;
  std::uint64_t fingerprint;
  bool once;  ///< Not to be asked for again after it has succeeded.
};

Task<> repair_at(TimePoint start, Runtime& runtime, Request request) {
  co_await runtime.scheduler.sleep_until(start);
  bool whole = false;
  Pool* pool = runtime.view->pool_for(request.pool, request.key.view());
  if (pool != nullptr && !runtime.scheduler.hurried()) {
    Copies copies(runtime, runtime.view.get(), *pool, request.key);
    whole = co_await repair(copies);
  }
  if (!whole || !request.once) runtime.commons.repairs.unmark(request.fingerprint);
}

void schedule(Runtime& runtime, Request request) {
  RepairPace& pace = runtime.commons.repairs;
  if (!pace.mark(request.fingerprint)) return;
  const auto start = runtime.background_tasks < Runtime::kMaxBackgroundTasks
                         ? pace.reserve(runtime.now(), runtime.view->topology().repair_rate)
                         : std::nullopt;
  if (!start) {
    runtime.counters.repairs_dropped.add();
    return pace.unmark(request.fingerprint);
  }
  // The key would otherwise keep a whole block of client input alive while it waits.
  request.key = Bytes::copy_of(request.key.view());
  runtime.spawn(repair_at(*start, runtime, std::move(request)));
}

}  // namespace

void request_repair(Runtime& runtime, Pool& pool, const Bytes& key) {
  schedule(runtime, {pool.plan->id, key, hash_of(key.view()), false});
}

void request_check_of_copies(Runtime& runtime, Pool& pool, const Bytes& key) {
  const PoolPlan& plan = *pool.plan;
  const hashing::Owners owners = plan.placement->owners(key.view());
  bool suspect = false;
  // A further interruption or another owner makes for a new fingerprint, and so a new check.
  std::uint64_t fingerprint = hash_of(key.view());
  for (const auto owner : owners) {
    const Server& server = pool.servers[owner];
    if (!server.serves(key.view())) continue;
    suspect |= server.state->refilling.load(std::memory_order_relaxed);
    fingerprint =
        (fingerprint + server.state->health.interruptions() + server.member->tag) * kOddMixer;
    fingerprint ^= fingerprint >> 32;
  }
  for (const FormerLayout& former : plan.formers) {
    const hashing::Owners before = former.placement->owners(key.view());
    suspect |= !std::ranges::equal(before, owners,
                                   [&](auto old, auto now) { return former.members[old] == now; });
  }
  if (suspect) schedule(runtime, {plan.id, key, fingerprint, true});
}

}  // namespace keyway::routing
