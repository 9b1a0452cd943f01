#include "proxy/routing/commands/read.hpp"

#include "proxy/routing/replicas/read_repair.hpp"
#include "proxy/routing/replicas/recache.hpp"

namespace keyway::routing {
namespace {

Task<Reply> answer_hit(Copies& copies, Warmer& warmer, const Copy& copy, const Command& command,
                       bool after_miss) {
  Reply reply = copies.answer_from(copy);
  if (reply.marks.won) co_await claim_recache_elsewhere(copies, copy, command);
  Runtime& runtime = copies.runtime();
  if (after_miss) {
    copies.count_missing_copies(copy);
    if (!reply.marks.any()) request_repair(runtime, copies.pool(), copies.key());
  } else if (copies.pool().keeps_warm && copy.role == Role::owner && !reply.marks.won) {
    warmer.note_hit(*copies.view(), copies.pool(), *copy.server, copy.exchange);
  }
  co_return reply;
}

}  // namespace

Task<Reply> read(Copies& copies, Warmer& warmer, const Command& command, const Server* begun,
                 Reply first) {
  copies.primary();
  Copy* missed = nullptr;
  for (Copy& copy : copies) {
    if (copy.server != begun) continue;
    copy.exchange.reply = first;
    if (first.ok()) co_return co_await answer_hit(copies, warmer, copy, command, false);
    if (first.answered()) missed = &copy;
    // A closed connection is worth another try.
    if (first.status == Status::closed) begun = nullptr;
    if (first.lost() && begun != nullptr) copy.readable = copy.reachable = false;
  }

  const bool one_owner_is_enough = copies.settings().on_miss == config::OnMiss::stop;
  bool asked_former = false;
  for (Copy& copy : copies) {
    if (!copy.readable || copy.server == begun) continue;
    if (missed != nullptr && copy.role == Role::owner && one_owner_is_enough) continue;
    copies.ask(copy, command);
    co_await copies.replies();
    if (copy.reply().ok())
      co_return co_await answer_hit(copies, warmer, copy, command, missed != nullptr);
    if (copy.reply().answered() && missed == nullptr) missed = &copy;
    asked_former |= copy.role == Role::former;
  }
  if (missed == nullptr) co_return copies.unavailable(command);

  if (asked_former && missed->role == Role::owner) {
    // The item may have moved to its new owner between the two misses.
    copies.ask(*missed, command);
    co_await copies.replies();
    if (missed->reply().ok())
      co_return co_await answer_hit(copies, warmer, *missed, command, false);
  }
  if (!copies.begin()->readable) copies.runtime().counters.failovers.add();
  co_return Reply::of(Status::not_found);
}

}  // namespace keyway::routing
