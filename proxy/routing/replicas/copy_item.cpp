#include "proxy/routing/replicas/copy_item.hpp"

#include <optional>

#include <boost/container/static_vector.hpp>

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/format/cas_token.hpp"

namespace keyway::routing {
namespace {

constexpr std::int32_t kLastSecond = 1;

struct Addition {
  Server* server;
  std::uint64_t cas;
};
using Additions = boost::container::static_vector<Addition, hashing::kMaxReplicas + 1>;

bool is_about_to_expire(const Reply& reply) { return reply.ttl >= 0 && reply.ttl <= kLastSecond; }

/// Where an item was copied from, as it was then.
struct Source {
  Server* server;
  std::uint32_t interruptions;
  std::uint64_t cas;
  /// For a new owner, whose CAS value changes when the former owners are cleared.
  std::optional<std::uint64_t> value_hash;
};

Task<bool> has_changed(Copies& copies, const Source& source) {
  Command look = look_command();
  look.wants.value = source.value_hash.has_value();
  look.key = copies.key();
  Exchange exchange;
  copies.send(exchange, *source.server, std::move(look));
  co_await copies.replies();
  const Reply& seen = exchange.reply;
  if (!seen.ok()) co_return seen.status == Status::not_found;
  co_return seen.cas != source.cas&& source.value_hash != hash_of(seen.value.view());
}

/// The gates keep this process's writes away from a refill, but another proxy's may pass the
/// empty copy before the add and reach the source after the fetch. So the source is checked
/// again, and if the item is gone or is another, those additions that nothing has overwritten are
/// taken back. Returns whether they stand.
Task<bool> recheck(Copies& copies, Source source, const Additions& additions) {
  const bool changed = co_await has_changed(copies, source);
  // A source that has restarted or been purged since is no witness.
  if (!changed || source.server->state->health.interruptions() != source.interruptions) {
    co_return true;
  }

  Round round;
  Exchange exchange;
  bool undone = false;
  for (const Addition& addition : additions) {
    Command undo = remove_command(addition.cas);
    undo.key = copies.key();
    round.send(exchange, *addition.server, std::move(undo));
    co_await round.replies();
    if (!exchange.reply.answered()) copies.mark_stale(*addition.server);
    undone |= exchange.reply.status != Status::exists;
  }
  if (undone) copies.runtime().counters.repairs_undone.add();
  co_return false;
}

/// Catches a delete that was still on its way to the source at the first recheck.
Task<> recheck_later(Runtime& runtime, ViewPin view, Pool& pool, Bytes key, Source source,
                     Additions additions) {
  constexpr Duration kLongestWait = std::chrono::seconds(2);
  const Duration wait = std::min<Duration>(2 * pool.plan->settings.timeout, kLongestWait);
  co_await runtime.scheduler.sleep_until(runtime.now() + wait);
  // Under a newer layout the item may have been moved off the source.
  if (pool.plan->state->relayouts.load() != pool.plan->relayouts) co_return;
  Copies copies(runtime, std::move(view), pool, std::move(key));
  co_await recheck(copies, source, additions);
}

}  // namespace

bool can_be_copied(const Reply& fetched) {
  return fetched.ok() && !fetched.marks.any() &&
         (fetched.ttl > 0 || fetched.ttl == protocol::kForever);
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
  if (!seen.ok()) {
    store.verb = Verb::add;
  } else if (seen.cas != 0) {
    store.cas = seen.cas;
  }
  return store;
}

Copy* first_holder(Copies& copies) {
  for (Copy& copy : copies) {
    if (copy.holds_item() && !is_about_to_expire(copy.reply())) return &copy;
  }
  return nullptr;
}

Task<std::size_t> refill(Copies& copies, Copy& source) {
  Runtime& runtime = copies.runtime();
  const std::uint32_t interruptions = source.server->state->health.interruptions();
  copies.ask(source, fetch_command());
  co_await copies.replies();
  if (!can_be_copied(source.reply()) || is_about_to_expire(source.reply())) co_return 0;
  Source origin{source.server, interruptions, source.reply().cas};
  if (copies.is_new_owner(source)) origin.value_hash = hash_of(source.reply().value.view());

  // Lifetimes come in whole seconds, so one is taken off to be sure that none is stretched.
  Command add = store_command(source.reply(), 1, runtime.unix_time());
  add.verb = Verb::add;
  add.wants.cas = true;
  boost::container::static_vector<Copy*, Additions::static_capacity> targets;
  for (Copy& copy : copies) {
    if (!copy.lacks_item() || copy.role == Role::former) continue;
    if (copy.role == Role::stand_in && copies.primary() != &copy) continue;
    copies.ask(copy, add);
    targets.push_back(&copy);
  }
  co_await copies.replies();

  Additions additions;
  for (const Copy* target : targets) {
    if (target->reply().lost()) copies.mark_stale(*target->server);
    if (!target->reply().ok()) continue;
    additions.push_back({target->server, target->reply().cas});
    if (target->role == Role::stand_in) copies.lend_to(*target);
  }
  if (additions.empty()) co_return 0;

  const bool stands = co_await recheck(copies, origin, additions);
  if (!stands) co_return 0;
  runtime.counters.repairs.add(additions.size());
  // A former owner's copy is about to be removed on purpose.
  if (source.role == Role::owner) {
    runtime.spawn(recheck_later(runtime, copies.view(), copies.pool(),
                                Bytes::copy_of(copies.key().view()), origin, additions));
  }
  co_return additions.size();
}

}  // namespace keyway::routing
