#include "proxy/routing/commands/write.hpp"

#include <algorithm>

#include "proxy/routing/replicas/read_repair.hpp"

namespace keyway::routing {
namespace {

/// The command leaves the value as it is, and so has nothing to do where there is none.
bool only_amends(const Command& command) {
  return command.verb == Verb::get || command.verb == Verb::touch || command.invalidate;
}

Task<> send_to_targets(Copies& copies, const Command& command, const Copy* primary) {
  const auto is_target = [&](const Copy& copy) {
    // A former owner keeps its value until the new one is in place, or a read could miss both.
    return copy.reachable && !copy.updated &&
           (copy.role != Role::former || command.verb != Verb::set || &copy == primary);
  };
  for (Copy& copy : copies) {
    if (!is_target(copy)) continue;
    const bool value_is_useless = command.verb == Verb::get && !copy.readable;
    copies.ask(copy, value_is_useless ? Command{.verb = Verb::touch, .ttl = command.ttl} : command);
  }
  co_await copies.replies();
  for (Copy& copy : copies) {
    if (is_target(copy)) copy.updated = copy.reply().answered();
  }
}

/// Items move from former owners to owners. A delete that goes the same way cannot be passed by
/// another process's move.
Task<> remove_from_former_owners(Copies& copies, const Command& command) {
  for (Copy& copy : copies) {
    if (copy.role != Role::former || !copy.reachable) continue;
    // Marking an item stale would renew its CAS value, and hide it from a sweep.
    copies.ask(copy, copy.is_retired() ? Command{.verb = Verb::remove} : command);
  }
  co_await copies.replies();
  for (Copy& copy : copies) {
    if (copy.role == Role::former && copy.reachable) copy.updated = copy.reply().answered();
  }
}

Copy* choose_primary(Copies& copies, const Command& command) {
  return only_amends(command) ? copies.primary() : copies.primary_for_writing();
}

/// A touch or a gat has been to every copy, and so has found those that are gone.
void restore_missing_copies(Copies& copies, const Copy& source) {
  copies.count_missing_copies(source);
  const auto is_wanted = [&](const Copy& copy) {
    return copy.needs_refill() && (copies.pool().keeps_warm || &copy < &source);
  };
  if (std::ranges::any_of(copies, is_wanted)) {
    request_repair(copies.runtime(), copies.pool(), copies.key());
  }
}

Reply best_reply(Copies& copies, const Command& command) {
  const Copy* answered = nullptr;
  for (const Copy& copy : copies) {
    if (!copy.updated) continue;
    if (copy.holds_item()) {
      if (only_amends(command)) restore_missing_copies(copies, copy);
      return copies.answer_from(copy);
    }
    answered = &copy;
  }
  if (answered == nullptr) return copies.unavailable(command);
  // A copy that cannot be read can take a set, but whether it had the key means nothing.
  return command.verb == Verb::set ? copies.answer_from(*answered) : Reply::of(Status::not_found);
}

Task<Reply> after_first_round(Copies& copies, const Command& command, const Copy* primary) {
  if (primary != nullptr && primary->failed) {
    // It is now behind, so a stand-in may be called for after all.
    primary = choose_primary(copies, command);
    if (primary != nullptr && !primary->updated) {
      co_await send_to_targets(copies, command, primary);
    }
  }

  Reply reply = best_reply(copies, command);
  const bool in_doubt = std::ranges::any_of(copies, &Copy::failed);
  if (only_amends(command) && !reply.ok() && !in_doubt) co_return reply;
  if (!std::ranges::all_of(copies, &Copy::updated)) co_await copies.erase_where_behind();
  copies.conclude_write(command);
  co_return reply;
}

}  // namespace

Scheduler::Entry enter_to_write(Copies& copies) {
  const Ticket ticket = copies.pool().plan->ticket(Ticket::blind_write);
  return copies.runtime().scheduler.enter(copies.gate(), ticket);
}

Task<Reply> write(Copies& copies, const Command& command) {
  const Pass pass = co_await enter_to_write(copies);
  co_return co_await write_in_gate(copies, command);
}

Task<Reply> write_in_gate(Copies& copies, const Command& command) {
  copies.refresh();
  if (command.verb == Verb::remove && copies.has(Role::former)) {
    co_await remove_from_former_owners(copies, command);
  }

  const Copy* primary = choose_primary(copies, command);
  co_await send_to_targets(copies, command, primary);
  co_return co_await after_first_round(copies, command, primary);
}

Task<Reply> finish_write(Copies& copies, const Command& command, const DirectSet& begun) {
  auto copy = copies.begin();
  for (const DirectSet::Part& part : begun.parts()) {
    copies.take_over((copy++)->exchange, *part.server, part);
  }
  co_await copies.replies();
  for (Copy& owner : copies) owner.updated = owner.reply().answered();
  co_return co_await after_first_round(copies, command, &*copies.begin());
}

}  // namespace keyway::routing
