#include "proxy/routing/commands/replicator.hpp"

#include <algorithm>

#include "proxy/routing/replicas/copy_item.hpp"
#include "proxy/routing/replicas/recache.hpp"

namespace keyway::routing {
namespace {

// The second round's look comes after our command, so the third sees a write made after it.
// Whoever beats the third had seen that write before reading the decider, and so carries our
// outcome or a later one.
constexpr int kRounds = 3;

}  // namespace

Spread::Spread(Copies& copies, Copy& decider, const Command& command)
    : copies_(copies),
      decider_(decider),
      command_(command),
      interruptions_(decider.server->state->health.interruptions()) {}

void Spread::read_back() {
  if (!needs_item()) return;
  Command fetch = fetch_command();
  fetch.key = copies_.key();
  copies_.send(item_, *decider_.server, std::move(fetch));
}

Task<bool> Spread::run() {
  if (needs_item()) {
    const bool copied = co_await copy_item();
    if (!copied) co_return false;
  } else if (decider_.role == Role::owner && (command_.verb == Verb::get || command_.invalidate)) {
    co_await repeat_command();
  }
  decider_.updated = true;
  // Where the item could not be put, there must at least be no old one.
  co_await copies_.erase_where_behind();
  co_return true;
}

/// Owners are not given a stand-in's item, whose lifetime is capped.
bool Spread::is_target(const Copy& copy) const {
  return decider_.role == Role::owner && copy.role == Role::owner && &copy != &decider_ &&
         copy.reachable && !copy.updated && !copy.reply().refused();
}

bool Spread::needs_item() const {
  const bool leaves_unmarked_item = command_.verb == Verb::remove
                                        ? command_.empties && !command_.invalidate
                                        : command_.verb != Verb::get;
  return leaves_unmarked_item &&
         std::ranges::any_of(copies_, [this](const Copy& copy) { return is_target(copy); });
}

bool Spread::item_is_lost() const {
  const bool restarted = decider_.server->state->health.interruptions() != interruptions_;
  return item_.reply.lost() || (item_.reply.status == Status::not_found && restarted);
}

Task<bool> Spread::copy_item() {
  for (int round = 1;; ++round) {
    if (item_is_lost()) co_return false;
    if (!can_be_copied(item_.reply)) co_return true;

    const Command store = store_command(item_.reply, 0, copies_.runtime().unix_time());
    for (Copy& copy : copies_) {
      if (is_target(copy)) copies_.ask(copy, guarded_by(copy.reply(), store));
    }
    co_await copies_.replies();
    for (Copy& copy : copies_) {
      if (is_target(copy)) copy.updated = copy.reply().ok() || round == kRounds;
      if (is_target(copy)) copies_.ask(copy, look_command());
    }
    co_await copies_.replies();
    if (!needs_item()) co_return true;
    read_back();
    co_await copies_.replies();
  }
}

/// Marks cannot be copied, so they are made on each copy by the command that makes them.
Task<> Spread::repeat_command() {
  if (command_.verb == Verb::get) {
    co_await claim_recache_elsewhere(copies_, decider_, command_);
  } else {
    const Command invalidate{.verb = Verb::remove,
                             .flags = command_.flags,
                             .ttl = command_.ttl,
                             .new_cas = command_.new_cas,
                             .invalidate = true,
                             .empties = command_.empties};
    for (Copy& copy : copies_) {
      if (is_target(copy)) copies_.ask(copy, invalidate);
    }
    co_await copies_.replies();
  }
  for (Copy& copy : copies_) {
    // A claim that did not win met an item there that the decider does not have.
    if (is_target(copy)) copy.updated = command_.verb != Verb::get || copy.reply().marks.won;
  }
}

}  // namespace keyway::routing
