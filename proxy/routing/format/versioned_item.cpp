#include "proxy/routing/format/versioned_item.hpp"

#include <algorithm>
#include <limits>
#include <string>

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/protocol/wire/words.hpp"
#include "proxy/routing/format/stable_hash.hpp"

namespace keyway::routing {
namespace {

constexpr std::int64_t kMaxExpiry = std::numeric_limits<std::uint32_t>::max();

std::uint32_t expiry_for(std::int32_t ttl, std::int64_t now) {
  const auto left = protocol::seconds_left(ttl, now);
  return left ? std::clamp<std::int64_t>(now + *left, 1, kMaxExpiry) : 0;
}

Effect unchanged(Status status) { return {.reply = Reply::of(status)}; }

Effect stored(VersionedItem item, std::int64_t now) {
  Reply reply = item.as_reply(now);
  item.envelope.kind = Envelope::Kind::value;
  return {std::move(reply), std::move(item)};
}

/// A new value has no marks.
void set_value(Envelope& envelope, Bytes value, std::uint64_t version) {
  envelope = {.stamp = {version}, .expiry = envelope.expiry, .value = std::move(value)};
}

Effect store(const Command& command, std::uint64_t version, std::int64_t now) {
  const std::uint32_t expiry = expiry_for(command.ttl.value_or(0), now);
  return stored({{.stamp = {version}, .expiry = expiry, .value = command.value}, command.flags},
                now);
}

Effect join(const Command& command, VersionedItem item, std::uint64_t version, std::int64_t now) {
  const std::string_view old = item.envelope.value.view();
  const std::string_view more = command.value.view();
  set_value(item.envelope,
            command.verb == Verb::append ? Bytes::join({old, more}) : Bytes::join({more, old}),
            version);
  return stored(std::move(item), now);
}

Effect set_counter(VersionedItem item, std::uint64_t number, std::uint64_t version,
                   std::int64_t now) {
  set_value(item.envelope, Bytes::copy_of(std::to_string(number)), version);
  Effect effect = stored(std::move(item), now);
  effect.reply.number = number;
  return effect;
}

Effect count(const Command& command, VersionedItem item, std::uint64_t version, std::int64_t now) {
  const auto old = protocol::lenient_unsigned(item.envelope.value.view());
  if (!old) return unchanged(Status::not_numeric);
  if (command.ttl) item.envelope.expiry = expiry_for(*command.ttl, now);
  const std::uint64_t number =
      command.verb == Verb::incr ? *old + command.delta : *old - std::min(*old, command.delta);
  return set_counter(std::move(item), number, version, now);
}

/// Gives the client the right to recache the item that `effect` stores.
Effect with_claim(Effect effect) {
  effect.reply.marks.won = true;
  if (effect.item) effect.item->envelope.claimed = true;
  return effect;
}

/// A get or a touch. Neither changes the token.
Effect fetch(const Command& command, VersionedItem item, std::int64_t now) {
  const bool wins = item.grants_recache_to(command, now);
  const std::uint32_t expiry = command.ttl ? expiry_for(*command.ttl, now) : item.envelope.expiry;
  if (!wins && expiry == item.envelope.expiry) return {.reply = item.as_reply(now)};
  item.envelope.expiry = expiry;
  item.envelope.stamp = {item.token(), item.envelope.stamp.revision + 1};
  Effect effect = stored(std::move(item), now);
  return wins ? with_claim(std::move(effect)) : effect;
}

Effect invalidate(const Command& command, VersionedItem item, std::uint64_t version,
                  std::int64_t now) {
  if (command.empties) item = {.flags = command.flags};
  if (command.ttl) item.envelope.expiry = expiry_for(*command.ttl, now);
  set_value(item.envelope, item.envelope.value, version);
  item.envelope.stale = true;
  return stored(std::move(item), now);
}

/// A store with flag I whose token is outdated. The item keeps its lifetime and its claim.
Effect store_as_stale(const Command& command, const VersionedItem& current, std::uint64_t version,
                      std::int64_t now) {
  const Envelope envelope{.stamp = {version},
                          .expiry = current.envelope.expiry,
                          .value = command.value,
                          .stale = true,
                          .claimed = current.envelope.claimed};
  return stored({envelope, command.flags}, now);
}

Effect apply_to_missing(const Command& command, std::uint64_t version, std::int64_t now) {
  if (protocol::is_arithmetic(command.verb) && command.vivify) {
    const VersionedItem fresh{{.expiry = expiry_for(*command.vivify, now)}};
    return set_counter(fresh, command.initial, version, now);
  }
  if (command.verb == Verb::get && command.vivify) {
    return with_claim(store({.ttl = command.vivify}, version, now));
  }
  if (command.verb == Verb::add || (command.verb == Verb::set && !command.cas)) {
    return store(command, version, now);
  }
  const bool joins = protocol::is_join(command.verb);
  if (joins && command.vivify) {
    return store({.flags = command.flags, .value = command.value, .ttl = command.vivify}, version,
                 now);
  }
  const bool replaces = command.verb == Verb::replace && !command.cas;
  return unchanged(joins || replaces ? Status::not_stored : Status::not_found);
}

Effect apply_to_item(const Command& command, const VersionedItem& current, std::uint64_t version,
                     std::int64_t now) {
  if (command.verb == Verb::add) return unchanged(Status::not_stored);
  if (command.cas && *command.cas != current.token()) {
    const bool is_outdated = *command.cas != 0 && *command.cas < current.token();
    return command.verb == Verb::set && command.invalidate && is_outdated
               ? store_as_stale(command, current, version, now)
               : unchanged(Status::exists);
  }
  switch (command.verb) {
    case Verb::append:
    case Verb::prepend:
      return join(command, current, version, now);
    case Verb::incr:
    case Verb::decr:
      return count(command, current, version, now);
    case Verb::get:
    case Verb::touch:
      return fetch(command, current, now);
    case Verb::remove:
      if (command.invalidate) return invalidate(command, current, version, now);
      if (command.empties) return store(command, version, now);
      return {.item = VersionedItem{{.kind = Envelope::Kind::tombstone, .stamp = {version}}}};
    default:
      return store(command, version, now);
  }
}

}  // namespace

std::uint64_t VersionedItem::token() const {
  if (envelope.kind != Envelope::Kind::bare) return envelope.stamp.version;
  // Far below any clock's versions, so that a touch can keep the token as the item's version.
  return (stable_hash(envelope.value.view()) >> 32) + 1;
}

Reply VersionedItem::as_reply(std::int64_t now) const {
  const auto left =
      std::clamp<std::int64_t>(envelope.expiry - now, 0, std::numeric_limits<std::int32_t>::max());
  return {.marks = {.claimed = envelope.claimed, .stale = envelope.stale},
          .flags = flags,
          .ttl = envelope.expiry == 0 ? protocol::kForever : static_cast<std::int32_t>(left),
          .size = static_cast<std::uint32_t>(envelope.value.size()),
          .cas = token(),
          .value = envelope.value};
}

bool VersionedItem::grants_recache_to(const Command& get, std::int64_t now) const {
  if (!get.wants.marks || envelope.claimed) return false;
  const bool expires_soon =
      get.recache && envelope.expiry != 0 && envelope.expiry < expiry_for(*get.recache, now);
  return envelope.stale || expires_soon;
}

std::optional<Reply> refusal_of(const Command& command) {
  const auto refuse = [](std::string_view message) {
    return Reply::of(Status::client_error, message);
  };
  if (command.new_cas) return refuse("flag E is not supported with consistency: versioned");
  if (command.wants.history) {
    return refuse("flags h and l are not supported with consistency: versioned");
  }
  return std::nullopt;
}

Effect apply(const Command& command, const VersionedItem* current, std::uint64_t version,
             std::int64_t now) {
  Effect effect = current != nullptr ? apply_to_item(command, *current, version, now)
                                     : apply_to_missing(command, version, now);
  // The reply may have to wait for the client's earlier replies, and would keep the value alive.
  if (command.verb != Verb::get && !protocol::is_arithmetic(command.verb)) effect.reply.value = {};
  return effect;
}

}  // namespace keyway::routing
