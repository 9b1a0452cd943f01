#include "proxy/routing/commands/read.hpp"

#include <algorithm>
#include <cassert>
#include <optional>

#include "proxy/routing/replicas/read_repair.hpp"
#include "proxy/routing/replicas/recache.hpp"

namespace keyway::routing {
namespace {

bool is_awaited(const Replica& replica) { return replica.sub_request.in_flight(); }
bool has_replied(const Replica& replica) { return replica.asked && !is_awaited(replica); }
bool has_hit(const Replica& replica) { return has_replied(replica) && replica.reply().ok(); }
bool has_won(const Replica& replica) { return has_hit(replica) && replica.reply().marks.won; }
bool has_met_claim(const Replica& replica) {
  return has_won(replica) || (has_hit(replica) && replica.reply().marks.claimed);
}
bool is_asked_former(const Replica& replica) {
  return replica.role == Role::former && replica.asked;
}
bool has_missed(const Replica& replica) {
  return has_replied(replica) && replica.reply().has_result() && !replica.reply().ok();
}

bool is_worth_hedging(const ThreadContext& context, Lateness lateness, bool is_bulk,
                      const LocalServer& target) {
  // If the other owners are late too, a hedge would only add to an overload.
  if (lateness == Lateness::on_time || target.late_reads > 0) return false;
  const bool has_stalled = lateness == Lateness::stalled;
  return (has_stalled || (!is_bulk && !target.is_slow())) &&
         context.hedge_budget.allows(has_stalled) && !context.is_memory_full();
}

class ReadSteps {
 public:
  ReadSteps(ReplicaSet& replicas, CopyChecker& copy_checker, const Command& command,
            bool is_thorough)
      : replicas_(replicas),
        context_(replicas.context()),
        pool_(replicas.pool()),
        copy_checker_(copy_checker),
        command_(command),
        is_disputed_(replicas.is_disputed()),
        is_thorough_(is_thorough || is_disputed_),
        needs_primary_(command.wants.cas && is_disputed_) {
    assert(command.only_reads());
    replicas_.add_recorded_stand_in();
    has_laggard_ = replicas_.pass_over_laggards();
  }

  Task<Reply> run(DirectAttempts attempts) {
    if (attempts.server != nullptr) take_over(attempts);
    bool is_late = attempts.late != nullptr;
    bool has_news = !replicas_.awaits_replies();
    const bool is_overtaken = has_laggard_ && attempts.server != nullptr;
    while (true) {
      Replica* hit = find(has_hit);
      // The read may win the right to recache on any owner, and the primary's word counts.
      const bool is_in_doubt = hit != nullptr && competes() && replicas_.awaits_replies() &&
                               find(has_met_claim) != nullptr;
      if (hit != nullptr && !is_in_doubt)
        co_return co_await answer_hit(*hit, find(has_missed) != nullptr);

      if (hit == nullptr && is_late) hedge_if_worthwhile();
      if (hit == nullptr && has_news) ask_next();
      if (!replicas_.awaits_replies() || (hit == nullptr && has_waited_enough())) break;
      const bool is_timed = hit == nullptr && pool_.hedges && !needs_primary_;
      const auto deadline = is_timed ? std::optional(next_look()) : std::nullopt;
      is_late = co_await replicas_.next_reply(context_.timers, deadline);
      has_news = !is_late;
      // An owner that has caught up can take a hedge, or the place of one that has failed.
      if (has_laggard_) has_laggard_ = replicas_.pass_over_laggards();
    }

    // A readable owner comes first, as it may have to be asked again.
    Replica* missed = find([](const Replica& each) {
      return has_missed(each) && each.readable && each.role == Role::owner;
    });
    if (missed == nullptr) missed = find(has_missed);
    if (missed == nullptr) co_return replicas_.unavailable(command_);
    // The item may have moved to its new owner between the two misses. Or a write that followed the
    // miss may be why the other owners have been passed over.
    const bool may_be_outdated =
        find(is_asked_former) != nullptr || (is_overtaken && missed->readable);
    if (missed->role == Role::owner && may_be_outdated) {
      replicas_.ask(*missed, command_);
      co_await replicas_.replies();
      if (missed->reply().ok()) co_return co_await answer_hit(*missed, false);
    }
    if (missed == hedge_ && replicas_.awaits_replies()) context_.counters.hedges_won.add();
    if (!replicas_.begin()->readable) context_.counters.failovers.add();
    co_return Reply::of(Status::not_found);
  }

 private:
  template <typename Predicate>
  Replica* find(Predicate predicate) {
    for (Replica& replica : replicas_) {
      if (predicate(replica)) return &replica;
    }
    return nullptr;
  }
  [[nodiscard]] bool competes() const { return command_.wants.marks; }

  void take_over(DirectAttempts attempts) {
    // A ReplicaSet begins with the owners, in placement order.
    for (std::size_t place = 0; place < attempts.missed.size(); ++place) {
      if (!attempts.missed[place]) continue;
      Replica& owner = *(replicas_.begin() + static_cast<std::ptrdiff_t>(place));
      owner.asked = true;
      replicas_.take_over(owner.sub_request, *owner.server, command_, Reply::of(Status::not_found));
    }
    Replica& replica = *find([&](const Replica& each) { return each.server == attempts.server; });
    replica.asked = true;
    if (attempts.late != nullptr) {
      attempts.late->hand_over(replicas_, replica.sub_request, *attempts.server);
    } else {
      replicas_.take_over(replica.sub_request, *attempts.server, command_,
                          attempts.answered->reply);
      if (is_awaited(replica)) expect_reply(replica);
    }
  }

  void ask(Replica& replica) {
    replica.asked = true;
    replicas_.ask(replica, command_);
    expect_reply(replica);
  }

  void expect_reply(Replica& replica) {
    replica.sub_request.lateness.expect_by(context_.now() + pool_.late_after());
  }

  /// Null if no owner is left that is worth asking.
  Replica* next_owner() {
    if (replicas_.settings().on_miss == config::OnMiss::stop && find(has_missed) != nullptr) {
      return nullptr;
    }
    Replica* best = nullptr;
    for (Replica& replica : replicas_) {
      if (replica.role != Role::owner || !replica.readable || replica.asked) continue;
      if (needs_primary_) return &replica;
      if (replica.server->is_stalled(context_.now()) && has_trusted_miss()) continue;
      if (best == nullptr || replica.server->read_rank() < best->server->read_rank())
        best = &replica;
    }
    return best;
  }

  void ask_next() {
    Replica* next = next_owner();
    // Items move from former owners to owners, so the owners' replies have to come first.
    if (next == nullptr && !replicas_.awaits_replies()) {
      next = find([](const Replica& replica) {
        return replica.role != Role::owner && replica.readable && !replica.asked;
      });
    }
    if (next != nullptr) ask(*next);
  }

  TimePoint next_look() {
    TimePoint next = TimePoint::max();
    for (const Replica& replica : replicas_) {
      if (is_awaited(replica))
        next = std::min(next, replica.sub_request.lateness.next_look(pool_, context_.now()));
    }
    return next;
  }

  /// How late the least late of the awaited requests is.
  Lateness lateness() {
    Lateness least = Lateness::stalled;
    for (const Replica& replica : replicas_) {
      if (is_awaited(replica))
        least = std::min(least, replica.sub_request.lateness.on(*replica.server, context_.now()));
    }
    return least;
  }

  void hedge_if_worthwhile() {
    const bool is_bulk = replicas_.is_bulk();
    for (Replica& replica : replicas_) {
      if (is_awaited(replica))
        replica.sub_request.lateness.update(pool_, *replica.server, is_bulk, context_.now());
    }
    Replica* target = next_owner();
    if (target == nullptr || !is_worth_hedging(context_, lateness(), is_bulk, *target->server))
      return;
    context_.hedge_budget.spend();
    context_.counters.hedges_sent.add();
    hedge_ = target;
    ask(*target);
  }

  bool has_trusted_miss() {
    const auto is_trusted = [this](const Replica& replica) {
      return has_missed(replica) && replicas_.trusts_miss_of(replica);
    };
    return pool_.hedges && !is_thorough_ && find(is_trusted) != nullptr;
  }

  bool has_waited_enough() { return lateness() == Lateness::stalled && has_trusted_miss(); }

  Task<Reply> answer_hit(Replica& replica, bool after_miss) {
    if (&replica == hedge_) context_.counters.hedges_won.add();
    Reply reply = replicas_.answer_from(replica);
    // The set has handed back what a get of routing's own has won.
    if (!competes()) reply.marks.won = false;
    if (reply.marks.won) {
      co_await claim_recache_elsewhere(replicas_, replica, command_);
      yield_to_primary(replica, reply.marks);
    } else if (Replica* winner = find(has_won); winner && competes() && !reply.marks.claimed) {
      give_back_recache(context_, replicas_.topology(), pool_, *winner->server, replicas_.key(),
                        winner->reply().cas);
    }

    if (after_miss) {
      replicas_.count_missing_copies(replica);
      if (!reply.marks.any()) request_repair(context_, pool_, replicas_.key());
    } else if (pool_.checks_copies && replica.role == Role::owner && !replica.reply().marks.won) {
      copy_checker_.note_hit(*replicas_.topology(), pool_, *replica.server, replica.sub_request);
    }
    co_return reply;
  }

  /// Clients that read different copies may each win there, but only one of them gets to the
  /// primary first.
  void yield_to_primary(const Replica& winner, protocol::Marks& marks) {
    const Replica* primary = replicas_.primary();
    if (primary == nullptr || primary >= &winner || !primary->reply().marks.claimed) return;
    marks.won = false;
    marks.claimed = true;
  }

  ReplicaSet& replicas_;
  ThreadContext& context_;
  LocalPool& pool_;
  CopyChecker& copy_checker_;
  const Command& command_;
  bool is_disputed_;
  bool is_thorough_;
  bool needs_primary_;
  bool has_laggard_ = false;
  const Replica* hedge_ = nullptr;
};

}  // namespace

Task<Reply> read(ReplicaSet& replicas, CopyChecker& copy_checker, const Command& command,
                 DirectAttempts attempts) {
  ReadSteps steps(replicas, copy_checker, command, false);
  co_return co_await steps.run(attempts);
}

bool can_cut_wait_short(const ThreadContext& context, const LocalPool& pool,
                        const DirectAttempts& attempts, bool is_bulk) {
  const Lateness lateness = attempts.late->lateness.on(*attempts.server, context.now());
  if (lateness == Lateness::stalled && attempts.missed.any()) return true;
  const std::string_view key = attempts.late->command->key.view();
  const hashing::Owners owners = pool.plan->placement->owners(key);
  for (std::size_t place = 0; place < owners.count; ++place) {
    const LocalServer& owner = pool.servers[owners.servers[place]];
    if (&owner == attempts.server || attempts.missed[place]) continue;
    if (is_worth_hedging(context, lateness, is_bulk, owner) && owner.serves(key)) return true;
  }
  return false;
}

void after_late_replies(ReplicaSet& replicas, const Reply& answer) {
  if (!answer.ok() && std::ranges::any_of(replicas, has_hit)) {
    request_repair(replicas.context(), replicas.pool(), replicas.key());
  }
}

Task<Reply> read_thoroughly(ReplicaSet& replicas, CopyChecker& copy_checker,
                            const Command& command) {
  ReadSteps steps(replicas, copy_checker, command, true);
  const DirectAttempts none;
  co_return co_await steps.run(none);
}

}  // namespace keyway::routing
