#include "proxy/routing/maintenance/purge.hpp"

#include <algorithm>
#include <cstdlib>

#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/format/envelope.hpp"
#include "proxy/routing/replicas/copy_item.hpp"

namespace keyway::routing {
namespace {

// A repair takes a second off the lifetime, and each server rounds it.
constexpr std::int32_t kMaxLifetimeDrift = 3;

Task<bool> remove_old_value(Server& server, const Journal::Debt& debt) {
  Command command{.verb = Verb::get, .key = Bytes::literal(debt.key)};
  if (debt.version != Journal::kAnyVersion) {
    // A later write may have reached this server alone, through another proxy.
    const Reply held = co_await ask(server, command);
    if (!held.ok()) co_return held.answered();
    if (unseal(held.value).stamp.version > debt.version) co_return true;
  }
  command.verb = Verb::remove;
  const Reply reply = co_await ask(server, command);
  co_return reply.answered();
}

bool could_be_copy_of(const Reply& old, const Reply& other) {
  const bool expires_alike = (old.ttl == protocol::kForever) == (other.ttl == protocol::kForever) &&
                             std::abs(old.ttl - other.ttl) <= kMaxLifetimeDrift;
  return old.ok() && other.ok() && expires_alike && old.flags == other.flags &&
         old.size == other.size && old.value.view() == other.value.view();
}

Task<bool> remove_with_its_copies(Copies& copies, Copy& stale) {
  const auto is_suspect = [&](const Copy& copy) {
    return &copy != &stale && copy.role == Role::owner && copy.reachable &&
           could_be_copy_of(stale.reply(), copy.reply());
  };
  Command look = look_command();
  look.wants.size = true;
  for (Copy& copy : copies) {
    if (&copy == &stale || (copy.role == Role::owner && copy.reachable)) copies.ask(copy, look);
  }
  co_await copies.replies();
  if (std::ranges::any_of(copies, is_suspect)) {
    look.wants.value = true;
    for (Copy& copy : copies) {
      if (is_suspect(copy)) copies.ask(copy, look);
    }
    copies.ask(stale, look);
    co_await copies.replies();
  }
  if (!stale.reply().answered()) co_return false;

  // From here on, `updated` marks the copies that may stay.
  for (Copy& copy : copies) copy.updated = !is_suspect(copy);
  // The old item goes first: a repair that is under way then takes its own copy back.
  copies.ask(stale, {.verb = Verb::remove});
  co_await copies.replies();
  for (Copy& copy : copies) {
    if (!copy.updated) copies.ask(copy, remove_command(copy.reply().cas));
  }
  co_await copies.replies();
  for (const Copy& copy : copies) {
    if (!copy.updated && !copy.reply().answered()) copies.mark_stale(*copy.server);
  }
  co_return stale.reply().answered();
}

}  // namespace

Task<bool> purge(Runtime& runtime, ViewPin view, Pool& pool, Server& server, Journal& journal,
                 const Journal::Debt& debt) {
  const PoolPlan& plan = *pool.plan;
  const bool may_have_spread = debt.was_deleted && plan.placement->rules().replicas > 1 &&
                               !plan.versioned() && !plan.settings.uses_sasl();
  const Ticket ticket = may_have_spread ? runtime.sole : plan.ticket(Ticket::blind_write);
  const Pass pass =
      co_await runtime.scheduler.enter(runtime.commons.gate_of(hash_of(debt.key)), ticket);
  if (may_have_spread && journal.was_deleted(debt.key)) {
    Copies copies(runtime, std::move(view), pool, Bytes::copy_of(debt.key));
    const auto stale = std::ranges::find(copies, &server, &Copy::server);
    if (stale != copies.end()) {
      const bool purged = co_await remove_with_its_copies(copies, *stale);
      if (purged) co_return true;
    }
  }
  co_return co_await remove_old_value(server, debt);
}

}  // namespace keyway::routing
