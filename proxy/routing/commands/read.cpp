#include "proxy/routing/commands/read.hpp"

#include <cassert>

#include "proxy/routing/replicas/read_repair.hpp"
#include "proxy/routing/replicas/recache.hpp"

namespace keyway::routing {
namespace {

Task<Reply> answer_hit(ReplicaSet& replicas, CopyChecker& copy_checker, const Replica& replica,
                       const Command& command, bool after_miss) {
  Reply reply = replicas.answer_from(replica);
  if (reply.marks.won) co_await claim_recache_elsewhere(replicas, replica, command);
  ThreadContext& context = replicas.context();
  if (after_miss) {
    replicas.count_missing_copies(replica);
    if (!reply.marks.any()) request_repair(context, replicas.pool(), replicas.key());
  } else if (replicas.pool().checks_copies && replica.role == Role::owner && !reply.marks.won) {
    copy_checker.note_hit(*replicas.topology(), replicas.pool(), *replica.server,
                          replica.sub_request);
  }
  co_return reply;
}

}  // namespace

Task<Reply> read(ReplicaSet& replicas, CopyChecker& copy_checker, const Command& command,
                 FirstAttempt first) {
  assert(command.only_reads());
  replicas.add_recorded_stand_in();
  Replica* missed = nullptr;
  for (Replica& replica : replicas) {
    if (replica.server != first.server) continue;
    replica.sub_request.reply = first.reply;
    if (first.reply.ok())
      co_return co_await answer_hit(replicas, copy_checker, replica, command, false);
    if (first.reply.has_result()) missed = &replica;
    // A closed connection is worth another try.
    if (first.reply.status == Status::closed) first.server = nullptr;
    if (first.reply.never_came() && first.server != nullptr)
      replica.readable = replica.writable = false;
  }

  const bool one_owner_is_enough = replicas.settings().on_miss == config::OnMiss::stop;
  bool asked_former = false;
  for (Replica& replica : replicas) {
    if (!replica.readable || replica.server == first.server) continue;
    if (missed != nullptr && replica.role == Role::owner && one_owner_is_enough) continue;
    replicas.ask(replica, command);
    co_await replicas.replies();
    if (replica.reply().ok())
      co_return co_await answer_hit(replicas, copy_checker, replica, command, missed != nullptr);
    if (replica.reply().has_result() && missed == nullptr) missed = &replica;
    asked_former |= replica.role == Role::former;
  }
  if (missed == nullptr) co_return replicas.unavailable(command);

  if (asked_former && missed->role == Role::owner) {
    // The item may have moved to its new owner between the two misses.
    replicas.ask(*missed, command);
    co_await replicas.replies();
    if (missed->reply().ok())
      co_return co_await answer_hit(replicas, copy_checker, *missed, command, false);
  }
  if (!replicas.begin()->readable) replicas.context().counters.failovers.add();
  co_return Reply::of(Status::not_found);
}

}  // namespace keyway::routing
