#include "proxy/routing/replicas/reconcile.hpp"

#include <algorithm>

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/replicas/copy_item.hpp"

namespace keyway::routing {
namespace {

constexpr int kCatchUpRounds = 4;

Command gets_command() { return {.verb = Verb::get, .wants = {.cas = true}}; }

std::int32_t tombstone_seconds(const Copies& copies) {
  return std::chrono::floor<std::chrono::seconds>(copies.settings().tombstone_ttl).count();
}

bool is_as_new(const Reply& reply, Stamp stamp) {
  return reply.ok() && unseal(reply.value).stamp >= stamp;
}

}  // namespace

Survey survey(Copies& copies) {
  Survey found;
  for (Copy& copy : copies) {
    found.answered |= copy.readable && copy.reply().answered();
    if (!copy.holds_item()) continue;
    Envelope envelope = unseal(copy.reply().value);
    if (found.source != nullptr && envelope.stamp <= found.newest.envelope.stamp) continue;
    found.source = &copy;
    found.newest = {std::move(envelope), copy.reply().flags};
  }
  if (found.source == nullptr) return found;

  Runtime& runtime = copies.runtime();
  const Envelope& newest = found.newest.envelope;
  runtime.commons.versions.observe(newest.stamp.version, runtime.environment.wall_clock());
  // An item in its last second has expired on some servers already.
  const bool worth_copying = newest.is_live(runtime.unix_time() + 1);
  for (const Copy& copy : copies) {
    const bool behind = copy.holds_item() && !is_as_new(copy.reply(), newest.stamp);
    found.uneven |= copy.role == Role::former ? copy.holds_item()
                                              : behind || (copy.lacks_item() && worth_copying);
  }
  return found;
}

Task<> fetch_from_all(Copies& copies) {
  for (Copy& copy : copies) {
    if (copy.reachable) copies.ask(copy, gets_command());
  }
  co_await copies.replies();
}

Task<bool> learn_expiry(Copies& copies, Survey& survey) {
  Envelope& newest = survey.newest.envelope;
  if (survey.source == nullptr || newest.kind != Envelope::Kind::bare) co_return true;
  Exchange again;
  Command fetch = fetch_command();
  fetch.key = copies.key();
  copies.send(again, *survey.source->server, std::move(fetch));
  co_await copies.replies();
  const Reply& reply = again.reply;
  const bool same = reply.ok() && reply.value.view() == newest.value.view();
  if (!same && !reply.refused()) co_return false;
  if (same && reply.ttl == protocol::kForever) co_return true;
  const bool told = same && reply.ttl != protocol::kUnknownTtl;
  newest.expiry = copies.runtime().unix_time() + (told ? reply.ttl : tombstone_seconds(copies));
  co_return true;
}

Command store_command(const Copies& copies, const Item& item) {
  const std::int64_t now = copies.runtime().unix_time();
  Command store{.verb = Verb::set, .flags = item.flags, .value = seal(item.envelope), .ttl = 0};
  if (!item.envelope.is_live(now)) {
    store.ttl = tombstone_seconds(copies);
  } else if (item.envelope.expiry != 0) {
    store.ttl = protocol::ttl_lasting(item.envelope.expiry - now, now);
  }
  return store;
}

Task<std::size_t> catch_up(Copies& copies, const Command& store, Stamp stamp) {
  const auto is_target = [](const Copy& copy) {
    return copy.role == Role::owner && copy.reachable && !copy.updated && !copy.reply().refused();
  };
  std::size_t stored = 0;
  for (int round = 0; round < kCatchUpRounds && std::ranges::any_of(copies, is_target); ++round) {
    for (Copy& copy : copies) {
      if (is_target(copy)) copy.updated = is_as_new(copy.reply(), stamp);
      if (is_target(copy)) copies.ask(copy, guarded_by(copy.reply(), store));
    }
    co_await copies.replies();
    for (Copy& copy : copies) {
      if (!is_target(copy)) continue;
      copy.updated = copy.reply().ok();
      stored += copy.updated ? 1 : 0;
      if (!copy.updated) copies.ask(copy, gets_command());
    }
    co_await copies.replies();
  }
  co_return stored;
}

Task<> outlast_old_copies(Copies& copies, const Command& store) {
  const std::int32_t seconds = tombstone_seconds(copies);
  const auto left = protocol::seconds_left(*store.ttl, copies.runtime().unix_time());
  if (!left || *left >= seconds || std::ranges::all_of(copies, &Copy::updated)) co_return;
  for (Copy& copy : copies) {
    if (copy.updated && copy.reachable && copy.role == Role::owner) {
      copies.ask(copy, {.verb = Verb::touch, .ttl = seconds});
    }
  }
  co_await copies.replies();
}

Task<> repair_versioned(Copies& copies) {
  co_await fetch_from_all(copies);
  const Survey found = survey(copies);
  if (found.source == nullptr) co_return;
  if (found.newest.envelope.kind == Envelope::Kind::bare) {
    co_await refill(copies, *found.source);
    for (Copy& copy : copies) copy.updated = copy.role == Role::owner && copy.holds_item();
    co_return;
  }
  Command store = store_command(copies, found.newest);
  store.value = found.source->reply().value;  // As it is, in case its format is a later one.
  const std::size_t stored = co_await catch_up(copies, store, found.newest.envelope.stamp);
  copies.runtime().counters.repairs.add(stored);
}

}  // namespace keyway::routing
