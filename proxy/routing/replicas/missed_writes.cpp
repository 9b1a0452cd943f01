#include "proxy/routing/replicas/missed_writes.hpp"

#include <algorithm>
#include <deque>

#include "proxy/routing/replicas/notes.hpp"

namespace keyway::routing {
namespace {

Task<> log_missed_write(ReplicaSet& replicas, LogWriter& writer, const MissedWrite& missed,
                        bool& is_unlogged) {
  const std::string_view key = replicas.key().view();
  const LogEntry entry{.key = std::string(key),
                       .version = missed.version,
                       .may_land_late = missed.may_land_late,
                       .stand_in = replicas.missed_writes().stand_in};
  const std::optional<LogReceipt> receipt =
      co_await writer.write(replicas.pool().plan->id, missed.server, entry);
  if (missed.journal != nullptr) missed.journal->hand_over(key, missed.serial, receipt);
  is_unlogged |= !receipt;
}

Task<> leave_notes(ReplicaSet& replicas, ServerId missed) {
  const Command note = set_note(replicas.settings(), replicas.key().view(), missed);
  FanOut fan_out;
  std::deque<SubRequest> sets;
  for (const Replica& replica : replicas) {
    if (replica.done && replica.role == Role::owner && replica.server->plan->id != missed) {
      fan_out.send(sets.emplace_back(), *replica.server, note);
    }
  }
  co_await fan_out.replies();
}

Task<bool> reaches_server_with_write(ReplicaSet& replicas) {
  FanOut fan_out;
  std::deque<SubRequest> probes;
  for (const Replica& replica : replicas) {
    if (replica.done && replica.server->state->takes_writes()) {
      fan_out.send(probes.emplace_back(), *replica.server, {.verb = Verb::version});
    }
  }
  co_await fan_out.replies();
  co_return std::ranges::any_of(probes,
                                [](const SubRequest& probe) { return !probe.reply.never_came(); });
}

}  // namespace

void keep_missed_writes(ReplicaSet& replicas) {
  for (const MissedWrite& missed : replicas.missed_writes().servers) {
    if (missed.journal != nullptr)
      missed.journal->hand_over(replicas.key().view(), missed.serial, std::nullopt);
  }
}

bool should_log_failed_write(const ReplicaSet& replicas) {
  return std::ranges::any_of(replicas.missed_writes().servers, &MissedWrite::may_land_late) &&
         replicas.context().background_tasks < ThreadContext::kMaxBackgroundTasks;
}

Task<bool> share_missed_writes(ReplicaSet& replicas, LogWriter& writer) {
  bool is_unlogged = false;
  TaskGroup steps;
  for (const MissedWrite& missed : replicas.missed_writes().servers) {
    steps.start(leave_notes(replicas, missed.server));
    steps.start(log_missed_write(replicas, writer, missed, is_unlogged));
  }
  co_await steps;
  if (!is_unlogged || std::ranges::none_of(replicas, &Replica::done)) co_return true;
  co_return co_await reaches_server_with_write(replicas);
}

}  // namespace keyway::routing
