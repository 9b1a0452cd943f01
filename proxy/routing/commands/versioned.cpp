#include "proxy/routing/commands/versioned.hpp"

#include <algorithm>

#include "proxy/routing/commands/blind_write.hpp"
#include "proxy/routing/commands/conditional_write.hpp"
#include "proxy/routing/commands/early_answer.hpp"
#include "proxy/routing/replicas/copy_item.hpp"
#include "proxy/routing/replicas/key_lease.hpp"
#include "proxy/routing/replicas/purge_wait.hpp"
#include "proxy/routing/replicas/read_repair.hpp"
#include "proxy/routing/replicas/reconcile.hpp"

namespace keyway::routing {
namespace {

constexpr int kMaxTries = 64;
constexpr std::uint64_t kVersionStep = 1024;

const VersionedItem* live_item(const Reconciliation& found, std::int64_t now) {
  return found.source != nullptr && found.newest.envelope.is_live(now) ? &found.newest : nullptr;
}

Task<Reconciliation> ask_readable(ReplicaSet& replicas, bool no_bump) {
  replicas.ask_each(&Replica::readable, {.verb = Verb::get, .no_bump = no_bump});
  co_await replicas.replies();
  co_return reconcile(replicas);
}

/// With a time for `hedge`: asks the owners that are not slow, and waits for no longer than that
/// time once one of them has told what it holds.
Task<Reconciliation> ask_promptly(ReplicaSet& replicas, bool no_bump) {
  ThreadContext& context = replicas.context();
  const Command get{.verb = Verb::get, .no_bump = no_bump};
  const auto has_told = [&](const Replica& replica) {
    return replica.holds_item() || (replica.lacks_item() && replicas.trusts_miss_of(replica));
  };
  const auto ask_owners = [&](bool slow_ones_too) {
    for (Replica& replica : replicas) {
      if (replica.asked || !replica.readable) continue;
      replica.asked = slow_ones_too || !replica.server->is_slow();
      if (replica.asked) replicas.ask(replica, get);
    }
  };

  ask_owners(false);
  std::optional deadline(context.now() + replicas.pool().late_after());
  while (true) {
    const bool is_over = !deadline || !replicas.awaits_replies();
    if (is_over && std::ranges::any_of(replicas, has_told)) break;
    if (is_over) ask_owners(true);
    if (!replicas.awaits_replies()) break;
    const bool is_late = co_await replicas.next_reply(context.timers, deadline);
    if (!is_late) continue;
    deadline.reset();
    for (Replica& replica : replicas) {
      SubRequest& request = replica.sub_request;
      if (request.in_flight()) request.lateness.count_against(*replica.server, Lateness::late);
    }
  }
  co_return reconcile(replicas);
}

/// Empty if the get has to change the item: to create it, or to take the right to recache it.
Task<std::optional<Reply>> read_newest(ReplicaSet& replicas, const Command& command) {
  ThreadContext& context = replicas.context();
  replicas.add_recorded_stand_in();
  const bool has_laggard = replicas.pass_over_laggards();
  const bool is_prompt = replicas.pool().hedges && replicas.settings().hedge.after &&
                         command.verb == Verb::get && !replicas.has(Role::former) &&
                         !replicas.is_disputed();
  replicas.values().expect(ValueGuard::Use::answer);
  Task<Reconciliation> first_trip =
      is_prompt ? ask_promptly(replicas, command.no_bump) : ask_readable(replicas, command.no_bump);
  Reconciliation found = co_await first_trip;
  if (has_laggard && !found.has_result) {
    // The owner that lagged may have caught up while the others failed.
    replicas.pass_over_laggards();
    found = co_await ask_readable(replicas, command.no_bump);
  }
  // An item on the move can slip between the replies of its new and its former owner.
  if (found.source == nullptr && replicas.has(Role::former)) {
    found = co_await ask_readable(replicas, command.no_bump);
  }
  replicas.values().expect(ValueGuard::Use::none);
  if (replicas.values().is_declined()) co_return Reply::of(Status::not_found);
  for (std::size_t attempt = 0; command.wants.ttl || command.recache; ++attempt) {
    const bool holds_good = co_await learn_expiry(replicas, found);
    if (holds_good) break;
    if (attempt == hashing::kMaxReplicas) co_return replicas.unavailable(command);
    found = co_await ask_readable(replicas, command.no_bump);
  }
  if (!found.has_result && command.vivify) co_return std::nullopt;
  if (!found.has_result) co_return replicas.unavailable(command);
  if (!replicas.begin()->readable) context.counters.failovers.add();
  if (found.diverged) request_repair(context, replicas.pool(), replicas.key());
  if (live_item(found, context.unix_time()) == nullptr) {
    co_return command.vivify ? std::nullopt : std::optional(Reply::of(Status::not_found));
  }
  if (found.newest.grants_recache_to(command, context.unix_time())) co_return std::nullopt;

  replicas.count_missing_copies(*found.source);
  if (command.verb == Verb::inspect) {
    replicas.ask(*found.source, command);
    co_await replicas.replies();
    co_return found.source->failed ? replicas.unavailable(command) : found.source->reply();
  }
  co_return found.newest.as_reply(context.unix_time());
}

/// Gives `item` its version under the key lock. A version from before the wait for the lock could
/// be older than what a conditional write has stored meanwhile.
/// `success`, the answer to a client's set, is given the token.
Task<Reply> overwrite(ReplicaSet& replicas, VersionedItem& item, Reply* success = nullptr) {
  const bool may_answer_early =
      success != nullptr && EarlyAnswer::suits(replicas, {.verb = Verb::set});
  const LockGuard guard = co_await lock_for_blind_write(replicas, may_answer_early);
  item.envelope.stamp = {replicas.context().next_version()};
  if (success != nullptr) success->cas = item.token();
  const Command store = store_command(replicas, item);
  Reply reply = co_await blind_write_locked(replicas, store, may_answer_early, success);
  if (reply.ok()) co_await outlast_old_copies(replicas, store);
  co_return reply;
}

Task<Reply> write_tombstone(ReplicaSet& replicas) {
  replicas.reset_progress();
  VersionedItem tombstone{{.kind = Envelope::Kind::tombstone}};
  co_return co_await overwrite(replicas, tombstone);
}

Task<Reply> set(ReplicaSet& replicas, const Command& command) {
  Effect effect = apply(command, nullptr, 0, replicas.context().unix_time());
  Reply reply = co_await overwrite(replicas, *effect.item, &effect.reply);
  // A set that is refused as too large removes the old value, also for an owner that missed the
  // set.
  if (reply.status == Status::too_large) co_await write_tombstone(replicas);
  co_return reply.ok() ? std::move(effect.reply) : std::move(reply);
}

/// If every replica was read, the new version is only just past the old, so that a set which races
/// with this command is the newer. Otherwise the version also has to beat what an unread replica
/// may hold, and what the holder of a lease that was taken over may yet write.
std::uint64_t version_after(const Reconciliation& found, ReplicaSet& replicas,
                            const Command& command, const KeyLease& lease) {
  ThreadContext& context = replicas.context();
  const std::uint64_t seen = found.source != nullptr ? found.newest.token() : 0;
  const std::uint64_t just_past = seen + kVersionStep + context.environment.random() % kVersionStep;
  const bool derived = live_item(found, context.unix_time()) != nullptr &&
                       command.verb != Verb::remove && !lease.was_taken_over() &&
                       std::ranges::all_of(replicas, &Replica::readable);
  const std::uint64_t version = derived ? just_past : std::max(just_past, context.next_version());
  context.shared.versions.observe(version, context.environment.wall_clock());
  return version;
}

/// Two proxies must not both succeed with the command on the same item.
bool needs_lease(const Command& command) {
  return !command.is_idempotent() || (command.verb == Verb::get && command.wants.marks);
}

/// By the last reads, an item in doubt is newer than every readable item. Another proxy may have
/// stored it for a command that has been answered.
bool has_newer_item_in_doubt(ReplicaSet& replicas) {
  if (!has_item_in_doubt(replicas)) return false;
  std::optional<Stamp> readable;
  std::optional<Stamp> in_doubt;
  for (const Replica& replica : replicas) {
    const std::optional stamp = decode_envelope(replica.last_read.value).stamp;
    if (replica.holds_item()) readable = std::max(readable, stamp);
    if (replica.holds_item_in_doubt()) in_doubt = std::max(in_doubt, stamp);
  }
  return in_doubt > readable;
}

/// Reads every replica, applies the command to the newest item, and stores the result on the
/// primary if the primary has not changed meanwhile. Empty if the command is to start over.
Task<std::optional<Reply>> try_update(ReplicaSet& replicas, const Command& command,
                                      KeyLease& lease) {
  ThreadContext& context = replicas.context();
  replicas.refresh();
  if (needs_lease(command) && awaits_purge(replicas)) co_return std::nullopt;
  Replica* primary = replicas.primary_for_writing();
  if (primary == nullptr) {
    const bool takes_writes = replicas.has_owner_that_is_back() || replicas.has_writable_stand_in();
    co_return takes_writes && !needs_lease(command) ? Reply::of(Status::not_found)
                                                    : replicas.unavailable(command);
  }
  if (primary->role == Role::stand_in) co_await prepare_stand_in(replicas, *primary, command);
  if (needs_lease(command)) lease.send_take();
  co_await get_from_all(replicas);
  // As in a read, an item on the move can slip between the replies.
  if (replicas.has(Role::former) && std::ranges::none_of(replicas, &Replica::holds_item)) {
    co_await get_from_all(replicas);
  }
  if (!primary->readable || replicas.values().lacks_room()) co_return std::nullopt;
  if (needs_lease(command) && has_newer_item_in_doubt(replicas)) co_return std::nullopt;

  Reconciliation found = reconcile(replicas);
  const bool holds_good = co_await learn_expiry(replicas, found);
  if (!holds_good) co_return std::nullopt;
  const std::int64_t now = context.unix_time();
  Effect effect =
      apply(command, live_item(found, now), version_after(found, replicas, command, lease), now);
  if (!effect.item) {
    if (found.diverged) {
      replicas.dispute();
      request_repair(context, replicas.pool(), replicas.key());
    }
    co_return std::move(effect.reply);
  }
  if (lease.is_contended()) co_return std::nullopt;
  if (std::optional<Reply> refusal = lease.refusal()) co_return refusal;
  bool has_lease = co_await lease.is_still_held();
  if (!has_lease) co_return std::nullopt;

  const Command store = store_command(replicas, *effect.item);
  replicas.ask(*primary, guarded_by(primary->last_read, store));
  co_await replicas.replies();
  const Reply& outcome = primary->reply();
  if (outcome.never_came() && outcome.status != Status::unsent) {
    if (!replicas.is_single()) replicas.journal_key_for(*primary->server);
    if (!command.is_idempotent()) co_return unknown_outcome();
  }
  if (outcome.refused()) {
    const bool outgrew = protocol::is_join(command.verb) && outcome.status == Status::too_large;
    co_return outgrew ? Reply::of(Status::not_stored) : outcome;
  }
  if (!outcome.ok()) co_return std::nullopt;

  primary->done = true;
  if (!replicas.begin()->readable) context.counters.failovers.add();
  co_await push_newest(replicas, store, effect.item->envelope.stamp);
  co_await replicas.delete_old_values();
  co_await outlast_old_copies(replicas, store);
  replicas.conclude_write(command);
  has_lease = co_await lease.is_still_held();
  co_return has_lease ? std::move(effect.reply) : unknown_outcome();
}

/// Empty if the command has been tried too often.
Task<std::optional<Reply>> update(ReplicaSet& replicas, const Command& command) {
  ThreadContext& context = replicas.context();
  if (replicas.settings().shared_journal) replicas.read_while_settling();
  KeyLease lease(replicas);
  PurgeWait purge_wait(replicas);
  for (int tries = 1; tries <= kMaxTries;) {
    if (needs_lease(command) && awaits_purge(replicas)) {
      const bool is_purged = co_await purge_wait.until_purged();
      if (!is_purged) co_return replicas.unavailable(command);
    }
    bool is_contended = false;
    {
      const LockGuard copying =
          co_await context.scheduler.lock(context.shared.flush_lock, LockMode::copying);
      LockGuard guard =
          co_await context.scheduler.lock(replicas.key_lock(), context.exclusive_mode);
      std::optional<Reply> reply = co_await try_update(replicas, command, lease);
      is_contended = lease.is_contended();
      lease.release(std::move(guard));
      if (reply) co_return reply;
    }
    if (replicas.values().lacks_room()) {
      co_await replicas.wait_for_room();
    } else if (is_contended) {
      const bool is_worth_trying = co_await lease.wait();
      if (!is_worth_trying) break;
    } else if (needs_lease(command) && has_newer_item_in_doubt(replicas)) {
      const bool has_time = co_await purge_wait.pause();
      if (!has_time) co_return no_server_available();
    } else {
      co_await context.back_off(tries++);
    }
  }
  co_return std::nullopt;
}

Task<Reply> remove(ReplicaSet& replicas, const Command& command) {
  const std::optional<Reply> reply = co_await update(replicas, command);
  if (reply && reply->ok()) co_return *reply;
  const bool on_stand_in =
      replicas.pool().plan->state->stand_in_keys.stand_in_for(replicas.key().view()) != nullptr;
  // Nothing was deleted, but a replica that could not be read may hold a value.
  if (!reply || on_stand_in || !std::ranges::all_of(replicas, &Replica::readable) ||
      !replicas.departed_owners().empty()) {
    const Reply written = co_await write_tombstone(replicas);
    if (!reply) co_return written.ok() ? Reply() : replicas.unavailable(command);
  }
  co_return *reply;
}

}  // namespace

Task<Reply> run_versioned(ReplicaSet& replicas, const Command& command) {
  if (auto refusal = refusal_of(command)) co_return std::move(*refusal);
  if (command.verb == Verb::inspect || (command.verb == Verb::get && !command.ttl)) {
    std::optional<Reply> read = co_await read_newest(replicas, command);
    if (read) co_return std::move(*read);
    co_await replicas.replies();
    replicas.refresh();
  }
  if (command.verb == Verb::set && !command.cas) co_return co_await set(replicas, command);
  if (command.verb == Verb::remove && command.is_idempotent()) {
    co_return co_await remove(replicas, command);
  }
  const std::optional<Reply> reply = co_await update(replicas, command);
  co_return reply.value_or(too_many_writers());
}

}  // namespace keyway::routing
