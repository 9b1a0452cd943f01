#include "proxy/routing/commands/versioned.hpp"

#include <algorithm>

#include "proxy/routing/commands/conditional_write.hpp"
#include "proxy/routing/commands/write.hpp"
#include "proxy/routing/replicas/copy_item.hpp"
#include "proxy/routing/replicas/read_repair.hpp"
#include "proxy/routing/replicas/reconcile.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

constexpr int kMostTries = 64;
constexpr Duration kBackOffStep = 200us;
constexpr std::uint64_t kVersionStep = 1024;

const Item* live_item(const Survey& found, std::int64_t now) {
  return found.source != nullptr && found.newest.envelope.is_live(now) ? &found.newest : nullptr;
}

Task<Survey> ask_readable(Copies& copies, bool no_bump) {
  for (Copy& copy : copies) {
    if (copy.readable) copies.ask(copy, {.verb = Verb::get, .no_bump = no_bump});
  }
  co_await copies.replies();
  co_return survey(copies);
}

Task<Reply> read_newest(Copies& copies, const Command& command) {
  Runtime& runtime = copies.runtime();
  copies.primary();
  Survey found = co_await ask_readable(copies, command.no_bump);
  // An item on the move can slip between the replies of its new and its former owner.
  if (found.source == nullptr && copies.has(Role::former)) {
    found = co_await ask_readable(copies, command.no_bump);
  }
  for (std::size_t attempt = 0; command.wants.ttl; ++attempt) {
    const bool holds_good = co_await learn_expiry(copies, found);
    if (holds_good) break;
    if (attempt == hashing::kMaxReplicas) co_return copies.unavailable(command);
    found = co_await ask_readable(copies, command.no_bump);
  }
  if (!found.answered) co_return copies.unavailable(command);
  if (!copies.begin()->readable) runtime.counters.failovers.add();
  if (found.uneven) request_repair(runtime, copies.pool(), copies.key());
  if (live_item(found, runtime.unix_time()) == nullptr) co_return Reply::of(Status::not_found);

  copies.count_missing_copies(*found.source);
  if (command.verb == Verb::inspect) {
    copies.ask(*found.source, command);
    co_await copies.replies();
    co_return found.source->failed ? copies.unavailable(command) : found.source->reply();
  }
  co_return found.newest.as_reply(runtime.unix_time());
}

/// Gives `item` its version, inside the gate: one from before the wait would be older than what a
/// conditional command has stored meanwhile.
Task<Reply> overwrite(Copies& copies, Item& item) {
  const Pass pass = co_await enter_to_write(copies);
  item.envelope.stamp = {copies.runtime().next_version()};
  const Command store = store_command(copies, item);
  Reply reply = co_await write_in_gate(copies, store);
  if (reply.ok()) co_await outlast_old_copies(copies, store);
  co_return reply;
}

Task<Reply> write_tombstone(Copies& copies) {
  for (Copy& copy : copies) copy.updated = false;
  Item tombstone{{.kind = Envelope::Kind::tombstone}};
  co_return co_await overwrite(copies, tombstone);
}

Task<Reply> set(Copies& copies, const Command& command) {
  Change change = apply(command, nullptr, 0, copies.runtime().unix_time());
  Reply reply = co_await overwrite(copies, *change.item);
  change.reply.cas = change.item->token();
  // A set that is refused removes the old value, also for an owner that did not hear of it.
  if (reply.status == Status::too_large) co_await write_tombstone(copies);
  co_return reply.ok() ? std::move(change.reply) : std::move(reply);
}

/// With every copy in view, the new version is only just past the old, so that a set which races
/// with this command is the newer. Otherwise it must also beat what the missing copy may hold.
std::uint64_t version_after(const Survey& found, Copies& copies, const Command& command) {
  Runtime& runtime = copies.runtime();
  const std::uint64_t seen = found.source != nullptr ? found.newest.token() : 0;
  const std::uint64_t just_past = seen + kVersionStep + runtime.environment.random() % kVersionStep;
  const bool derived = live_item(found, runtime.unix_time()) != nullptr &&
                       command.verb != Verb::remove && std::ranges::all_of(copies, &Copy::readable);
  const std::uint64_t version = derived ? just_past : std::max(just_past, runtime.next_version());
  runtime.commons.versions.observe(version, runtime.environment.wall_clock());
  return version;
}

/// Reads every copy, applies the command to the newest, and stores the result on the decider if
/// that has not changed meanwhile. Empty if the command is to start over.
Task<std::optional<Reply>> try_update(Copies& copies, const Command& command) {
  Runtime& runtime = copies.runtime();
  const Pass copying =
      co_await runtime.scheduler.enter(runtime.commons.flush_gate, Ticket::copying);
  const Pass alone = co_await runtime.scheduler.enter(copies.gate(), runtime.sole);
  copies.refresh();
  Copy* decider = copies.primary_for_writing();
  if (decider == nullptr) co_return copies.unavailable(command);
  if (decider->role == Role::stand_in) co_await clear_leftover(copies, *decider);
  co_await fetch_from_all(copies);
  // As in a read, an item on the move can slip between the replies.
  if (copies.has(Role::former) && std::ranges::none_of(copies, &Copy::holds_item)) {
    co_await fetch_from_all(copies);
  }
  if (!decider->readable) co_return std::nullopt;

  Survey found = survey(copies);
  const bool holds_good = co_await learn_expiry(copies, found);
  if (!holds_good) co_return std::nullopt;
  const std::int64_t now = runtime.unix_time();
  Change change = apply(command, live_item(found, now), version_after(found, copies, command), now);
  if (!change.item) {
    if (found.uneven) request_repair(runtime, copies.pool(), copies.key());
    co_return std::move(change.reply);
  }

  const Command store = store_command(copies, *change.item);
  copies.ask(*decider, guarded_by(decider->reply(), store));
  co_await copies.replies();
  const Reply& outcome = decider->reply();
  if (outcome.lost() && outcome.status != Status::unsent) {
    if (!copies.is_single()) copies.mark_stale(*decider->server);
    if (!command.repeatable()) co_return unknown_outcome();
  }
  if (outcome.refused()) {
    const bool outgrew = protocol::is_join(command.verb) && outcome.status == Status::too_large;
    co_return outgrew ? Reply::of(Status::not_stored) : outcome;
  }
  if (!outcome.ok()) co_return std::nullopt;

  decider->updated = true;
  if (!copies.begin()->readable) runtime.counters.failovers.add();
  co_await catch_up(copies, store, change.item->envelope.stamp);
  co_await copies.erase_where_behind();
  co_await outlast_old_copies(copies, store);
  copies.conclude_write(command);
  co_return std::move(change.reply);
}

Task<std::optional<Reply>> update(Copies& copies, const Command& command) {
  Runtime& runtime = copies.runtime();
  for (int attempt = 1; attempt <= kMostTries; ++attempt) {
    std::optional<Reply> reply = co_await try_update(copies, command);
    if (reply) co_return reply;
    const Duration pause(runtime.environment.random() % (attempt * kBackOffStep).count());
    co_await runtime.scheduler.sleep_until(runtime.now() + pause);
  }
  co_return std::nullopt;
}

Task<Reply> remove(Copies& copies, const Command& command) {
  const std::optional<Reply> reply = co_await update(copies, command);
  if (reply && reply->ok()) co_return *reply;
  const bool on_loan = copies.pool().plan->state->loans.holder(copies.key().view()) != nullptr;
  // Nothing was deleted, but a copy that is out of sight may hold a value.
  if (!reply || on_loan || !std::ranges::all_of(copies, &Copy::readable)) {
    const Reply written = co_await write_tombstone(copies);
    if (!reply) co_return written.ok() ? Reply() : copies.unavailable(command);
  }
  co_return *reply;
}

}  // namespace

Task<Reply> run_versioned(Copies& copies, const Command& command) {
  if (auto refusal = refusal_of(command)) co_return std::move(*refusal);
  if (command.only_reads()) co_return co_await read_newest(copies, command);
  if (command.verb == Verb::set && !command.cas) co_return co_await set(copies, command);
  if (command.verb == Verb::remove && command.repeatable()) {
    co_return co_await remove(copies, command);
  }
  const std::optional<Reply> reply = co_await update(copies, command);
  co_return reply.value_or(Reply::of(Status::server_error, "too many writers on this key"));
}

}  // namespace keyway::routing
