// The Router's way for a command that no shortcut serves.

#include <algorithm>
#include <optional>
#include <utility>

#include "proxy/routing/commands/blind_write.hpp"
#include "proxy/routing/commands/broadcast.hpp"
#include "proxy/routing/commands/dispatch.hpp"
#include "proxy/routing/replicas/missed_writes.hpp"
#include "proxy/routing/replicas/read_repair.hpp"
#include "proxy/routing/replicas/recache.hpp"
#include "proxy/routing/replicas/replica_set.hpp"
#include "proxy/routing/replicas/write_watch.hpp"
#include "proxy/routing/router.hpp"

namespace keyway::routing {

Detached Router::run_in_steps(Operation& operation, DirectAttempts attempts) {
  operation.phase_ = Operation::Phase::steps;
  // A copy, since the operation may be answered, and gone, before the steps end.
  const Command command = *operation.command;
  if (!protocol::has_key(command.verb)) {
    operation.reply =
        co_await broadcast(context_, log_writer_, *operation.topology_, operation.scope_, command);
  } else if (operation.pool_ == nullptr) {
    operation.reply = Reply::of(Status::server_error, "no pool takes this key");
  } else {
    ReplicaSet replicas(context_, operation.topology_, *operation.pool_, command.key);
    replicas.serve(operation);
    if (replicas.settings().shared_journal) replicas.collect_missed_writes(log_writer_);
    std::optional<ReplicaSetWatch> watch;
    if (!command.only_reads()) watch.emplace(replicas);
    Task<Reply> steps = operation.direct_set_
                            ? finish_blind_write(replicas, command, *operation.direct_set_)
                            : dispatch(replicas, copy_checker_, command, attempts);
    Reply reply = co_await steps;
    const bool is_declined = replicas.values().is_declined();
    if (is_declined) reply = Reply::of(Status::not_found);
    if (replicas.awaits_replies()) {
      // Nothing holds an answered client back from asking for more.
      replicas.keep_no_values();
      replicas.answer_early(reply);
      reply.value = {};
      co_await replicas.replies();
      if (!is_declined) after_late_replies(replicas, reply);
    }
    const bool has_failed = std::ranges::none_of(replicas, &Replica::done) && reply.refused();
    if (has_failed && !should_log_failed_write(replicas)) {
      keep_missed_writes(replicas);
    } else if (!replicas.missed_writes().servers.empty()) {
      if (has_failed && !replicas.is_answered()) replicas.answer_early(reply);
      const bool stands = co_await share_missed_writes(replicas, log_writer_);
      if (!stands) reply = unknown_outcome();
    }
    if (replicas.is_answered()) co_return;
    operation.reply = std::move(reply);
  }
  conclude(operation);
}

}  // namespace keyway::routing
