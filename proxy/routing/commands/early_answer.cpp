#include "proxy/routing/commands/early_answer.hpp"

#include <algorithm>

#include <boost/container/static_vector.hpp>

namespace keyway::routing {
namespace {

// The write ahead may be another thread's, which tells nobody when it ends.
constexpr Duration kFirstTurnCheck = std::chrono::microseconds(200);
constexpr Duration kMaxTurnCheck = std::chrono::milliseconds(8);

// Unconfirmed writes hold their values. They stop short of the half at which clients are slowed.
constexpr std::size_t kMemoryShareOfLaggingWrites = 3;

}  // namespace

bool EarlyAnswer::suits(const ReplicaSet& replicas, const Command& command) {
  const bool replaces_item =
      command.verb == Verb::set || (command.verb == Verb::remove && !command.invalidate);
  return replicas.pool().answers_writes_early && replaces_item && !replicas.has(Role::former);
}

EarlyAnswer::EarlyAnswer(ReplicaSet& replicas)
    : replicas_(replicas),
      context_(replicas.context()),
      write_(context_.shared.lagging_writes, replicas.key().view(), replicas.key_fingerprint()) {}

Task<> EarlyAnswer::send_to_all(const Command& command, const Reply* success) {
  for (Replica& replica : replicas_) replica.asked = false;
  for (Duration pause = kFirstTurnCheck;; pause = std::min(2 * pause, kMaxTurnCheck)) {
    note_replies();
    const bool awaits_turn = send_where_due(command);
    if (!awaits_turn && !replicas_.awaits_replies()) co_return;
    if (!replicas_.is_answered()) answer_if_possible(success);
    const auto deadline = awaits_turn ? std::optional(context_.now() + pause) : std::nullopt;
    const bool is_time_up = co_await replicas_.next_reply(context_.timers, deadline);
    if (is_time_up) replicas_.refresh();
  }
}

bool EarlyAnswer::send_where_due(const Command& command) {
  using Turn = LaggingWrites::Write::Turn;
  for (Replica& replica : replicas_) {
    replica.awaits_turn = false;
    if (replica.asked || replica.done || !replica.writable) continue;
    // The stand-in of an outage that has just ended is only to lose its value.
    if (replica.role == Role::former && command.verb == Verb::set) continue;
    const Turn turn = write_.turn_on(*replica.server->state);
    if (turn == Turn::now) {
      replica.asked = true;
      replicas_.ask(replica, command);
    } else if (turn == Turn::never) {
      replica.done = true;
      write_.confirm(*replica.server->state);
    }
    replica.awaits_turn = turn == Turn::later;
  }
  return std::ranges::any_of(replicas_, &Replica::awaits_turn);
}

void EarlyAnswer::note_replies() {
  for (Replica& replica : replicas_) {
    if (!replica.asked || replica.done || replica.sub_request.in_flight()) continue;
    replica.done = replica.reply().has_result();
    if (replica.done) write_.confirm(*replica.server->state);
  }
}

void EarlyAnswer::answer_if_possible(const Reply* success) {
  const auto holder = std::ranges::find_if(
      replicas_, [](const Replica& replica) { return replica.done && replica.readable; });
  if (holder == replicas_.end() || !is_allowed()) return;
  // Where this owner may have lost the item, only the others can tell whether a delete found one.
  if (!holder->reply().ok() && !replicas_.trusts_miss_of(*holder)) return;
  LockGuard guard = context_.scheduler.try_lock(context_.shared.flush_lock, LockMode::copying);
  if (!guard) return;

  boost::container::static_vector<const ServerState*, hashing::kMaxReplicas> others;
  for (const Replica& replica : replicas_) {
    if (!replica.done) others.push_back(replica.server->state);
  }
  if (!write_.try_answer(*holder->server->state, {others.data(), others.size()})) return;
  flush_guard_.emplace(std::move(guard));
  replicas_.answer_early(success != nullptr ? *success : replicas_.answer_from(*holder));
}

bool EarlyAnswer::is_allowed() const {
  const Topology& topology = replicas_.topology()->global();
  const auto is_writable_owner = [](const Replica& replica) {
    return replica.role == Role::owner && replica.writable;
  };
  // A read that finds no owner would go to the stand-in, whose value is the old one.
  const auto has_stand_in = [this](const PoolPlan& pool) {
    return pool.state->stand_in_keys.stand_in_for(replicas_.key().view()) != nullptr;
  };
  return std::ranges::all_of(replicas_, is_writable_owner) &&
         std::ranges::none_of(topology.pools, has_stand_in) &&
         replicas_.departed_owners().empty() &&
         context_.background_tasks < ThreadContext::kMaxBackgroundTasks / 2 &&
         buffer::bytes_held() < topology.memory_limit / kMemoryShareOfLaggingWrites;
}

}  // namespace keyway::routing
