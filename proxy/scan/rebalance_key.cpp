#include "proxy/scan/rebalance_key.hpp"

#include <algorithm>

#include "proxy/routing/replicas/copy_item.hpp"
#include "proxy/routing/replicas/notes.hpp"
#include "proxy/routing/replicas/read_repair.hpp"
#include "proxy/routing/replicas/reconcile.hpp"

namespace keyway::scan {
namespace {

using routing::Command;
using routing::Replica;
using routing::ReplicaSet;
using routing::Task;

// A repair gives way to a write of its key, and to the repair of a key that shares its key lock.
constexpr int kMaxRepairs = 4;
constexpr auto kRepairPause = std::chrono::milliseconds(5);
constexpr auto kNotePause = std::chrono::milliseconds(200);
// A server counts lifetimes in whole seconds.
constexpr auto kMaxExpiryDelay = std::chrono::seconds(1);

/// Leaves the eviction order as it is, or a walk would make cold keys look as warm as any.
Task<> peek_all(ReplicaSet& replicas) {
  Command peek = routing::peek_command();
  peek.wants.value = replicas.pool().plan->versioned();
  peek.no_bump = true;
  replicas.refresh();
  replicas.ask_each(&Replica::readable, peek);
  co_await replicas.replies();
}

bool all_answered(ReplicaSet& replicas) {
  return std::ranges::all_of(replicas, [](const Replica& replica) {
    return replica.readable && replica.last_read.has_result();
  });
}

/// The work that the last peek calls for.
Outcome need_of(ReplicaSet& replicas) {
  if (!all_answered(replicas)) return Outcome::failed;
  const bool on_former = std::ranges::any_of(replicas, &Replica::holds_as_former_owner);
  const Outcome work = on_former ? Outcome::moved : Outcome::restored;
  if (replicas.pool().plan->versioned()) {
    return routing::reconcile(replicas).diverged ? work : Outcome::in_place;
  }

  const Replica* source = routing::first_holder(replicas);
  const bool lacking = std::ranges::any_of(replicas, &Replica::needs_copy);
  if (source == nullptr || (!lacking && !on_former)) return Outcome::in_place;
  return !lacking || routing::can_be_copied(source->last_read) ? work : Outcome::skipped;
}

}  // namespace

Task<Outcome> sync_replicas(ReplicaSet& replicas, const routing::LocalServer& server,
                            bool dry_run) {
  co_await peek_all(replicas);
  const Outcome need = need_of(replicas);
  if (need != Outcome::restored && need != Outcome::moved) co_return need;
  if (dry_run) {
    // Each holder's scan has the key, and the work is to be counted once.
    const bool first =
        std::ranges::find_if(replicas, &Replica::holds_item)->server->plan->instance ==
        server.plan->instance;
    co_return first ? need : Outcome::in_place;
  }

  routing::ThreadContext& context = replicas.context();
  const routing::TimePoint notes_end =
      context.now() + routing::note_lifetime(replicas.settings()) + kMaxExpiryDelay;
  for (int attempt = 0; attempt < kMaxRepairs;) {
    replicas.reset_progress();
    co_await routing::read_repair(replicas);
    co_await peek_all(replicas);
    const Outcome left = need_of(replicas);
    if (left == Outcome::in_place) co_return need;
    if (left == Outcome::failed || left == Outcome::skipped) co_return left;
    // By the time that a note expires, the copy has either gone or is safe to copy on.
    const bool awaits_note =
        std::ranges::any_of(replicas, &Replica::is_noted) && context.now() < notes_end;
    const routing::Duration pause = awaits_note ? kNotePause : kRepairPause * (1 << attempt++);
    co_await context.scheduler.sleep_until(context.now() + pause);
  }
  co_return Outcome::failed;
}

Task<Outcome> remove_leftover(routing::LocalServer& server, const ScannedKey& item, bool dry_run) {
  if (dry_run) co_return Outcome::removed;
  // An item that has been written since the scan is in use, such as a stand-in's copy.
  Command remove = routing::remove_command(item.cas);
  remove.key = routing::Bytes::literal(item.key);
  const routing::Reply reply = co_await routing::ask(server, remove);
  if (!reply.has_result()) co_return Outcome::failed;
  co_return reply.status == routing::Status::exists ? Outcome::skipped : Outcome::removed;
}

}  // namespace keyway::scan
