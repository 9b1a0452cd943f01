#include "proxy/routing/commands/replicator.hpp"

#include <algorithm>
#include <cassert>

#include "proxy/routing/replicas/copy_item.hpp"
#include "proxy/routing/replicas/recache.hpp"

namespace keyway::routing {
namespace {

// A copy that fails three times counts as made, because the target then holds this command's result
// or a later result. The second attempt's peek comes after this command. If that attempt fails too,
// the target took a write after this command. Whoever beats the third attempt had seen that write
// before fetching from the primary, and so fetched after this command.
constexpr int kMaxCopyAttempts = 3;

}  // namespace

Replicator::Replicator(ReplicaSet& replicas, Replica& primary, const Command& command)
    : replicas_(replicas),
      primary_(primary),
      command_(command),
      interruptions_(primary.server->state->health.interruptions()) {
  assert(std::ranges::all_of(replicas,
                             [](const Replica& replica) {
                               return !replica.writable || !replica.last_read.never_came();
                             }) &&
         "every writable replica must have been peeked at");
}

void Replicator::send_fetch() {
  if (!has_copies_to_make()) return;
  Command fetch = fetch_command();
  fetch.key = replicas_.key();
  replicas_.send(fetch_, *primary_.server, std::move(fetch));
}

Task<bool> Replicator::run() {
  if (has_copies_to_make()) {
    const bool copied = co_await replicate_item();
    if (!copied) co_return false;
  } else if (primary_.role == Role::owner && (command_.verb == Verb::get || command_.invalidate)) {
    co_await repeat_command();
  }
  primary_.done = true;
  // A replica that could not be given the item must at least not keep an old value.
  if (!std::ranges::all_of(replicas_, &Replica::done)) co_await replicas_.delete_old_values();
  co_return true;
}

/// Owners are not given a stand-in's item, whose lifetime is capped.
bool Replicator::is_target(const Replica& replica) const {
  return primary_.role == Role::owner && replica.role == Role::owner && &replica != &primary_ &&
         replica.writable && !replica.done && !replica.reply().refused();
}

bool Replicator::has_copies_to_make() const {
  const bool leaves_unmarked_item = command_.verb == Verb::remove
                                        ? command_.empties && !command_.invalidate
                                        : command_.verb != Verb::get;
  return leaves_unmarked_item && std::ranges::any_of(replicas_, [this](const Replica& replica) {
           return is_target(replica);
         });
}

bool Replicator::primary_failed_before_fetch() const {
  const bool restarted = primary_.server->state->health.interruptions() != interruptions_;
  return fetch_.reply.never_came() || (fetch_.reply.status == Status::not_found && restarted);
}

Task<bool> Replicator::replicate_item() {
  for (int attempt = 1;; ++attempt) {
    if (primary_failed_before_fetch()) co_return false;
    if (!can_be_copied(fetch_.reply)) co_return true;

    const Command store = store_command(fetch_.reply, 0, replicas_.context().unix_time());
    for (Replica& replica : replicas_) {
      if (is_target(replica)) replicas_.ask(replica, guarded_by(replica.last_read, store));
    }
    co_await replicas_.replies();
    for (Replica& replica : replicas_) {
      if (!is_target(replica)) continue;
      replica.done = replica.reply().ok() || attempt == kMaxCopyAttempts;
      // The replica has changed since its peek, so the next attempt needs a new guard.
      if (!replica.done) replicas_.ask(replica, peek_command());
    }
    co_await replicas_.replies();
    // A replica that has lost the item since the first peek stays without it. Only the exclusive
    // key lock makes it safe to fill one, and a repair takes that.
    for (Replica& replica : replicas_) {
      if (is_target(replica)) replica.done = replica.last_read.status == Status::not_found;
    }
    if (!has_copies_to_make()) co_return true;
    send_fetch();
    co_await replicas_.replies();
  }
}

/// The stale and recache marks cannot be copied, so each replica is sent the command that sets
/// them.
Task<> Replicator::repeat_command() {
  if (command_.verb == Verb::get) {
    co_await claim_recache_elsewhere(replicas_, primary_, command_);
  } else {
    const Command invalidate{.verb = Verb::remove,
                             .flags = command_.flags,
                             .ttl = command_.ttl,
                             .new_cas = command_.new_cas,
                             .invalidate = true,
                             .empties = command_.empties};
    replicas_.ask_each(std::bind_front(&Replicator::is_target, this), invalidate);
    co_await replicas_.replies();
  }
  for (Replica& replica : replicas_) {
    // A claim that did not win has met an item on that replica which the primary does not have.
    if (is_target(replica)) replica.done = command_.verb != Verb::get || replica.reply().marks.won;
  }
}

}  // namespace keyway::routing
