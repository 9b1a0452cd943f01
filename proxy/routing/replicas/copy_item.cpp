#include "proxy/routing/replicas/copy_item.hpp"

#include <algorithm>
#include <array>
#include <cassert>
#include <cstdlib>
#include <optional>

#include <boost/container/static_vector.hpp>

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/replicas/notes.hpp"

namespace keyway::routing {
namespace {

constexpr std::int32_t kLastSecond = 1;

// A repair takes a second off the lifetime, and each server rounds the lifetime.
constexpr std::int32_t kMaxLifetimeDrift = 3;

struct Addition {
  LocalServer* server;
  std::uint64_t cas;
};
using Additions = boost::container::static_vector<Addition, hashing::kMaxReplicas + 1>;

bool is_about_to_expire(const Reply& reply) { return reply.ttl >= 0 && reply.ttl <= kLastSecond; }

/// The server that an item was copied from, and its state at that time.
struct CopySource {
  LocalServer* server;
  std::uint32_t interruptions;
  std::uint64_t cas;
  /// Only for a new owner, whose CAS value changes when the former owners are cleared.
  std::optional<std::uint64_t> value_fingerprint;
};

/// `target` has been given a copy.
Task<bool> has_changed(ReplicaSet& replicas, const CopySource& source, LocalServer& target) {
  Command peek = peek_command();
  peek.wants.value = source.value_fingerprint.has_value();
  peek.key = replicas.key();
  peek.no_bump = replicas.leaves_lru_alone();
  SubRequest sub_request;
  replicas.send(sub_request, *source.server, std::move(peek));
  SubRequest note;
  note.reply.status = Status::not_found;
  if (replicas.settings().shared_journal) {
    replicas.send(note, target, get_note(replicas.key().view(), source.server->plan->id));
  }
  co_await replicas.replies();
  // A missed `flush_all` leaves no note, and the source keeps its items for a while.
  if (note.reply.ok() || source.server->state->journal.awaits_flush()) co_return true;
  const Reply& seen = sub_request.reply;
  if (!seen.ok()) co_return seen.status == Status::not_found;
  co_return seen.cas != source.cas&& source.value_fingerprint != fingerprint_of(seen.value.view());
}

/// The key lock keeps this process's writes away while an item is copied. But another proxy's write
/// may reach the empty replica before the add, and the source after the fetch. So the source is
/// read again. If its item is gone or has changed, each added copy that nothing has overwritten
/// is deleted. Returns whether the copies stand.
Task<bool> verify_source(ReplicaSet& replicas, CopySource source, const Additions& additions) {
  const bool changed = co_await has_changed(replicas, source, *additions.front().server);
  // A source that has restarted or been flushed since proves nothing by lacking the item.
  if (!changed || source.server->state->health.interruptions() != source.interruptions) {
    co_return true;
  }

  FanOut fan_out;
  SubRequest sub_request;
  bool undone = false;
  for (const Addition& addition : additions) {
    Command undo = remove_command(addition.cas);
    undo.key = replicas.key();
    fan_out.send(sub_request, *addition.server, std::move(undo));
    co_await fan_out.replies();
    if (!sub_request.reply.has_result()) replicas.journal_key_for(*addition.server);
    undone |= sub_request.reply.status != Status::exists;
  }
  if (undone) replicas.context().counters.repairs_undone.add();
  co_return false;
}

/// Catches a delete that was still on its way to the source at the first `verify_source`, and a
/// write that has since timed out there and left its note.
Task<> verify_source_later(ThreadContext& context, TopologyRef topology, LocalPool& pool, Bytes key,
                           CopySource source, Additions additions, bool leaves_lru_alone) {
  const config::Pool& settings = pool.plan->settings;
  const TimePoint last = context.now() + last_look_delay(settings);
  // An old value must be gone within two probe intervals, however long the time-out.
  const TimePoint first = std::min(last, context.now() + settings.health.interval * 3 / 2);
  for (TimePoint due = first;; due = last) {
    co_await context.scheduler.sleep_until(due);
    // Under a newer layout the item may have been moved off the source.
    if (pool.plan->state->layout_epoch.load() != pool.plan->layout_epoch) co_return;
    ReplicaSet replicas(context, topology, pool, key);
    if (leaves_lru_alone) replicas.leave_lru_alone();
    const bool stands = co_await verify_source(replicas, source, additions);
    if (!stands || due == last) co_return;
  }
}

}  // namespace

bool can_be_copied(const Reply& fetched) {
  return fetched.ok() && !fetched.marks.any() &&
         (fetched.ttl > 0 || fetched.ttl == protocol::kForever);
}

bool could_be_copy_of(const Reply& item, const Reply& other) {
  const bool expires_alike =
      (item.ttl == protocol::kForever) == (other.ttl == protocol::kForever) &&
      std::abs(item.ttl - other.ttl) <= kMaxLifetimeDrift;
  return item.ok() && other.ok() && expires_alike && item.flags == other.flags &&
         item.size == other.size && item.value.view() == other.value.view();
}

Command store_command(const Reply& fetched, std::int32_t seconds_off, std::int64_t now) {
  const bool forever = fetched.ttl == protocol::kForever;
  return {.verb = Verb::set,
          .flags = fetched.flags,
          .value = fetched.value,
          .ttl = forever ? 0 : protocol::ttl_lasting(fetched.ttl - seconds_off, now),
          .new_cas = is_chosen(fetched.cas) ? std::optional(fetched.cas) : std::nullopt};
}

Command guarded_by(const Reply& seen, Command store) {
  assert(!seen.never_came() && "a guard needs a read that was answered");
  if (!seen.ok()) {
    store.verb = Verb::add;
  } else if (seen.cas != 0) {
    store.cas = seen.cas;
  }
  return store;
}

Replica* first_holder(ReplicaSet& replicas) {
  for (Replica& replica : replicas) {
    if (replica.holds_item() && !is_about_to_expire(replica.last_read)) return &replica;
  }
  return nullptr;
}

Task<std::size_t> copy_item(ReplicaSet& replicas, Replica& source) {
  assert(replicas.is_locked_for_copying());
  ThreadContext& context = replicas.context();
  const std::uint32_t interruptions = source.server->state->health.interruptions();
  const auto is_target = [&](const Replica& replica) {
    return replica.lacks_item() && replica.role != Role::former &&
           (replica.role != Role::stand_in || replicas.primary() == &replica);
  };
  const auto first_target = std::ranges::find_if(replicas, is_target);
  if (first_target == replicas.end()) co_return 0;
  NoteCheck notes;
  replicas.ask(source, fetch_command());
  notes.send(replicas, source, *first_target);
  co_await replicas.replies();
  source.is_noted = notes.has_found_note();
  if (source.is_noted) co_return 0;
  if (!can_be_copied(source.last_read) || is_about_to_expire(source.last_read)) co_return 0;
  CopySource origin{source.server, interruptions, source.last_read.cas};
  if (replicas.is_new_owner(source))
    origin.value_fingerprint = fingerprint_of(source.last_read.value.view());

  // Lifetimes come in whole seconds, so a second is taken off to be sure that no lifetime grows.
  Command add = store_command(source.last_read, 1, context.unix_time());
  add.verb = Verb::add;
  add.wants.cas = true;
  boost::container::static_vector<Replica*, Additions::static_capacity> targets;
  // A former owner's copy is about to be removed on purpose, so there is no later check.
  const bool is_checked_later = source.role == Role::owner;
  // No delete sets off a refill, whose notes would only crowd the server.
  const bool leaves_note =
      is_checked_later && replicas.settings().shared_journal && !replicas.leaves_lru_alone();
  std::array<SubRequest, Additions::static_capacity> notes_left;
  for (Replica& replica : replicas) {
    if (!is_target(replica)) continue;
    if (leaves_note) {
      replicas.send(notes_left.at(targets.size()), *replica.server,
                    set_note(replicas.settings(), replicas.key().view(), replica.server->plan->id));
    }
    replicas.ask(replica, add);
    targets.push_back(&replica);
  }
  co_await replicas.replies();

  Additions additions;
  for (Replica* target : targets) {
    if (target->reply().never_came()) replicas.journal_key_for(*target->server);
    if (!target->reply().ok()) continue;
    target->filled = true;
    additions.push_back({target->server, target->reply().cas});
    if (target->role == Role::stand_in) replicas.record_stand_in(*target);
  }
  if (additions.empty()) co_return 0;

  const bool stands = co_await verify_source(replicas, origin, additions);
  if (!stands) {
    for (Replica* target : targets) target->filled = false;
    co_return 0;
  }
  context.counters.repairs.add(additions.size());
  if (is_checked_later) {
    context.spawn(verify_source_later(context, replicas.topology(), replicas.pool(),
                                      Bytes::copy_of(replicas.key().view()), origin, additions,
                                      replicas.leaves_lru_alone()));
  }
  co_return additions.size();
}

void mark_owners_with_item(ReplicaSet& replicas) {
  for (Replica& replica : replicas) {
    replica.done = replica.role == Role::owner && (replica.holds_item() || replica.filled);
  }
}

}  // namespace keyway::routing
