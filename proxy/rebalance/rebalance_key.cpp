#include "proxy/rebalance/rebalance_key.hpp"

#include <algorithm>

#include "proxy/routing/replicas/copy_item.hpp"
#include "proxy/routing/replicas/read_repair.hpp"
#include "proxy/routing/replicas/reconcile.hpp"

namespace keyway::rebalance {
namespace {

using routing::Command;
using routing::Copies;
using routing::Copy;
using routing::Task;

// A repair gives way to a write of its key, and to the repair of a key that shares its gate.
constexpr int kMostRepairs = 4;
constexpr auto kRepairPause = std::chrono::milliseconds(5);

/// Leaves the eviction order as it is, or a walk would make cold keys look as warm as any.
Task<> look_at_all(Copies& copies) {
  Command look = routing::look_command();
  look.wants.value = copies.pool().plan->versioned();
  look.no_bump = true;
  copies.refresh();
  for (Copy& copy : copies) {
    if (copy.readable) copies.ask(copy, look);
  }
  co_await copies.replies();
}

bool all_answered(Copies& copies) {
  return std::ranges::all_of(
      copies, [](const Copy& copy) { return copy.readable && copy.reply().answered(); });
}

/// What the last look calls for.
Outcome need_of(Copies& copies) {
  if (!all_answered(copies)) return Outcome::failed;
  const bool on_former = std::ranges::any_of(copies, &Copy::is_left_behind);
  const Outcome work = on_former ? Outcome::moved : Outcome::restored;
  if (copies.pool().plan->versioned()) {
    return routing::survey(copies).uneven ? work : Outcome::in_place;
  }

  const Copy* source = routing::first_holder(copies);
  const bool lacking = std::ranges::any_of(copies, &Copy::needs_refill);
  if (source == nullptr || (!lacking && !on_former)) return Outcome::in_place;
  return !lacking || routing::can_be_copied(source->reply()) ? work : Outcome::skipped;
}

}  // namespace

Task<Outcome> level_copies(Copies& copies, const routing::Server& server, bool dry_run) {
  co_await look_at_all(copies);
  const Outcome need = need_of(copies);
  if (need != Outcome::restored && need != Outcome::moved) co_return need;
  if (dry_run) {
    // Each holder lists the key, and the work is to be counted once.
    const bool first = std::ranges::find_if(copies, &Copy::holds_item)->server->member->instance ==
                       server.member->instance;
    co_return first ? need : Outcome::in_place;
  }

  routing::Runtime& runtime = copies.runtime();
  for (int attempt = 0; attempt < kMostRepairs; ++attempt) {
    for (Copy& copy : copies) copy.updated = false;
    co_await routing::repair(copies);
    co_await look_at_all(copies);
    const Outcome left = need_of(copies);
    if (left == Outcome::in_place) co_return need;
    if (left == Outcome::failed || left == Outcome::skipped) co_return left;
    co_await runtime.scheduler.sleep_until(runtime.now() + kRepairPause * (1 << attempt));
  }
  co_return Outcome::failed;
}

Task<Outcome> remove_leftover(routing::Server& server, const Listed& item, bool dry_run) {
  if (dry_run) co_return Outcome::removed;
  Command remove{.verb = routing::Verb::remove, .key = routing::Bytes::literal(item.key)};
  // Written since it was listed, it is in use by someone: a stand-in's copy, say.
  if (item.cas != 0) remove.cas = item.cas;
  const routing::Reply reply = co_await routing::ask(server, remove);
  if (!reply.answered()) co_return Outcome::failed;
  co_return reply.status == routing::Status::exists ? Outcome::skipped : Outcome::removed;
}

}  // namespace keyway::rebalance
