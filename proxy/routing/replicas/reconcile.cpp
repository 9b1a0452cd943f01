#include "proxy/routing/replicas/reconcile.hpp"

#include <algorithm>
#include <cassert>

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/replicas/copy_item.hpp"
#include "proxy/routing/replicas/notes.hpp"

namespace keyway::routing {
namespace {

constexpr int kMaxPushAttempts = 4;

Command gets_command() { return {.verb = Verb::get, .wants = {.cas = true}}; }

std::int32_t tombstone_seconds(const ReplicaSet& replicas) {
  return std::chrono::floor<std::chrono::seconds>(replicas.settings().tombstone_ttl).count();
}

bool is_as_new(const Reply& reply, Stamp stamp) {
  return reply.ok() && decode_envelope(reply.value).stamp >= stamp;
}

}  // namespace

Reconciliation reconcile(ReplicaSet& replicas) {
  Reconciliation found;
  for (Replica& replica : replicas) {
    found.has_result |= replica.readable && replica.last_read.has_result();
    if (!replica.holds_item()) continue;
    Envelope envelope = decode_envelope(replica.last_read.value);
    if (found.source != nullptr && envelope.stamp <= found.newest.envelope.stamp) continue;
    found.source = &replica;
    found.newest = {std::move(envelope), replica.last_read.flags};
  }
  if (found.source == nullptr) return found;

  ThreadContext& context = replicas.context();
  const Envelope& newest = found.newest.envelope;
  context.shared.versions.observe(newest.stamp.version, context.environment.wall_clock());
  // An item in its last second has expired on some servers already.
  const bool worth_copying = newest.is_live(context.unix_time() + 1);
  for (const Replica& replica : replicas) {
    const bool behind = replica.holds_item() && !is_as_new(replica.last_read, newest.stamp);
    found.diverged |= replica.role == Role::former
                          ? replica.holds_item()
                          : behind || (replica.lacks_item() && worth_copying);
  }
  return found;
}

Task<> get_from_all(ReplicaSet& replicas) {
  replicas.ask_each(&Replica::writable, gets_command());
  replicas.values().expect(ValueGuard::Use::rewrite);
  co_await replicas.replies();
  replicas.values().expect(ValueGuard::Use::none);
}

Task<bool> learn_expiry(ReplicaSet& replicas, Reconciliation& found) {
  Envelope& newest = found.newest.envelope;
  if (found.source == nullptr || newest.kind != Envelope::Kind::bare) co_return true;
  SubRequest again;
  Command fetch = fetch_command();
  fetch.key = replicas.key();
  replicas.send(again, *found.source->server, std::move(fetch));
  co_await replicas.replies();
  const Reply& reply = again.reply;
  const bool same = reply.ok() && reply.value.view() == newest.value.view();
  if (!same && !reply.refused()) co_return false;
  if (same && reply.ttl == protocol::kForever) co_return true;
  const bool told = same && reply.ttl != protocol::kUnknownTtl;
  newest.expiry = replicas.context().unix_time() + (told ? reply.ttl : tombstone_seconds(replicas));
  co_return true;
}

Command store_command(const ReplicaSet& replicas, const VersionedItem& item) {
  const std::int64_t now = replicas.context().unix_time();
  Command store{
      .verb = Verb::set, .flags = item.flags, .value = encode_envelope(item.envelope), .ttl = 0};
  if (!item.envelope.is_live(now)) {
    store.ttl = tombstone_seconds(replicas);
  } else if (item.envelope.expiry != 0) {
    store.ttl = protocol::ttl_lasting(item.envelope.expiry - now, now);
  }
  return store;
}

Task<std::size_t> push_newest(ReplicaSet& replicas, const Command& store, Stamp stamp) {
  assert(replicas.is_locked_for_copying());
  const auto is_target = [](const Replica& replica) {
    return replica.role == Role::owner && replica.writable && !replica.done &&
           !replica.reply().refused();
  };
  std::size_t stored = 0;
  for (int attempt = 0; attempt < kMaxPushAttempts && std::ranges::any_of(replicas, is_target);
       ++attempt) {
    for (Replica& replica : replicas) {
      if (is_target(replica)) replica.done = is_as_new(replica.last_read, stamp);
      if (is_target(replica)) replicas.ask(replica, guarded_by(replica.last_read, store));
    }
    co_await replicas.replies();
    for (Replica& replica : replicas) {
      if (!is_target(replica)) continue;
      replica.done = replica.filled = replica.reply().ok();
      stored += replica.done ? 1 : 0;
      if (!replica.done) replicas.ask(replica, gets_command());
    }
    co_await replicas.replies();
  }
  co_return stored;
}

Task<> outlast_old_copies(ReplicaSet& replicas, const Command& store) {
  const std::int32_t seconds = tombstone_seconds(replicas);
  const auto left = protocol::seconds_left(*store.ttl, replicas.context().unix_time());
  if (!left || *left >= seconds || std::ranges::all_of(replicas, &Replica::done)) co_return;
  const auto took_store = [](const Replica& replica) {
    return replica.done && replica.writable && replica.role == Role::owner;
  };
  replicas.ask_each(took_store, {.verb = Verb::touch, .ttl = seconds});
  co_await replicas.replies();
}

Task<> repair_versioned(ReplicaSet& replicas) {
  assert(replicas.is_locked_for_copying());
  co_await get_from_all(replicas);
  if (replicas.values().lacks_room()) co_return;
  const Reconciliation found = reconcile(replicas);
  if (found.source == nullptr) co_return;
  if (found.newest.envelope.kind == Envelope::Kind::bare) {
    co_await copy_item(replicas, *found.source);
    mark_owners_with_item(replicas);
    co_return;
  }
  // An owner that has an item decides by the versions, but one that has lost its item cannot.
  const auto lacking = std::ranges::find_if(replicas, &Replica::needs_copy);
  if (lacking != replicas.end()) {
    NoteCheck notes;
    notes.send(replicas, *found.source, *lacking);
    co_await replicas.replies();
    found.source->is_noted = notes.has_found_note();
    if (found.source->is_noted) co_return;
  }
  Command store = store_command(replicas, found.newest);
  // The stored bytes as they are, in case they have a later format.
  store.value = found.source->last_read.value;
  const std::size_t stored = co_await push_newest(replicas, store, found.newest.envelope.stamp);
  replicas.context().counters.repairs.add(stored);
}

}  // namespace keyway::routing
