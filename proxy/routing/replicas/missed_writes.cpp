#include "proxy/routing/replicas/missed_writes.hpp"

#include <deque>

namespace keyway::routing {
namespace {

Task<> log_missed_write(ReplicaSet& replicas, LogWriter& writer, const MissedWrite& missed) {
  const std::string_view key = replicas.key().view();
  const LogEntry entry{.key = std::string(key),
                       .version = missed.version,
                       .may_land_late = missed.may_land_late,
                       .stand_in = replicas.missed_writes().stand_in};
  const std::optional<LogReceipt> receipt =
      co_await writer.write(replicas.pool().plan->id, missed.server, entry);
  if (missed.journal != nullptr) missed.journal->hand_over(key, missed.serial, receipt);
}

Task<> leave_deletion_notes(ReplicaSet& replicas) {
  using namespace std::chrono_literals;
  // Well past the time in which other proxies read the log and finish their repairs.
  const auto lifetime = std::chrono::ceil<std::chrono::seconds>(
      2 * replicas.settings().health.interval + kMaxLandingDelay + 3s);
  const Command note{.verb = Verb::set,
                     .key = Bytes::copy_of(deletion_note_key(replicas.key().view())),
                     .ttl = static_cast<std::int32_t>(lifetime.count())};
  FanOut fan_out;
  std::deque<SubRequest> sets;
  for (const Replica& replica : replicas) {
    if (replica.done && replica.role == Role::owner) {
      fan_out.send(sets.emplace_back(), *replica.server, note);
    }
  }
  co_await fan_out.replies();
}

}  // namespace

Task<> share_missed_writes(ReplicaSet& replicas, LogWriter& writer) {
  const MissedWrites& missed = replicas.missed_writes();
  TaskGroup steps;
  if (missed.deletes && !replicas.pool().plan->versioned()) {
    steps.start(leave_deletion_notes(replicas));
  }
  for (const MissedWrite& each : missed.servers) {
    steps.start(log_missed_write(replicas, writer, each));
  }
  co_await steps;
}

}  // namespace keyway::routing
