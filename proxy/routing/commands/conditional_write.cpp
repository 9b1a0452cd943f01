#include "proxy/routing/commands/conditional_write.hpp"

#include <algorithm>
#include <optional>

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/commands/replicator.hpp"
#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/replicas/copy_item.hpp"

namespace keyway::routing {
namespace {

// Each attempt but the last ends with a server ruled out or a clash with another command.
constexpr int kMostAttempts = 2 * hashing::kMaxReplicas;

bool creates(const Command& command) { return command.verb == Verb::add || command.vivify; }

/// The decider may be left without the item, which others in the gate would take for a loss.
bool may_remove(const Command& command, std::int64_t now) {
  return command.verb == Verb::remove || command.invalidate ||
         protocol::seconds_left(command.ttl.value_or(0), now).value_or(1) <= 0;
}

/// A token that another server issued is taken for a chosen one, and so matches nothing.
Command addressed_to(const Copy& decider, Command command) {
  if (!command.cas) return command;
  const bool own = was_issued_by(*command.cas, decider.server->member->tag);
  command.cas = own ? counted_cas(*command.cas) : chosen_cas(*command.cas);
  return command;
}

/// The token passes for one that the decider issued, and yet a client may have chosen it.
bool has_ambiguous_token(const Copy& decider, const Command& command) {
  return command.cas && was_issued_by(*command.cas, decider.server->member->tag) &&
         !(decider.server->state->release.load() < protocol::kReleaseWithChosenCas);
}

Command with_chosen_token(Command command) {
  command.cas = chosen_cas(command.cas.value_or(0));
  return command;
}

class Decision {
 public:
  Decision(Copies& copies, const Command& command)
      : copies_(copies),
        runtime_(copies.runtime()),
        command_(command),
        alone_(may_remove(command, runtime_.unix_time())) {}

  Task<Reply> run() {
    for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
      decider_ = copies_.primary_for_writing();
      if (decider_ == nullptr) break;
      Task<Outcome> step = copies_.is_single() ? on_only_copy() : among_copies();
      Outcome outcome = co_await step;
      if (outcome) co_return std::move(*outcome);
    }
    co_return copies_.unavailable(command_);
  }

 private:
  /// Empty when nothing has been applied, and the command is to start over.
  using Outcome = std::optional<Reply>;

  Task<Outcome> on_only_copy() {
    Command command = addressed_to(*decider_, command_);
    if (has_ambiguous_token(*decider_, command_)) {
      // A mismatch has no effect, so the other meaning can be tried after one. A store that
      // invalidates has an effect even then, so it goes last.
      Command other = with_chosen_token(command_);
      if (command_.invalidate && command_.verb == Verb::set) {
        other.invalidate = false;
        std::swap(command, other);
      }
      copies_.ask(*decider_, std::exchange(command, std::move(other)));
      co_await copies_.replies();
      if (decider_->reply().status == Status::exists) copies_.ask(*decider_, std::move(command));
    } else {
      copies_.ask(*decider_, std::move(command));
    }
    co_await copies_.replies();
    if (decider_->reply().status == Status::unsent) co_return std::nullopt;
    if (decider_->reply().lost()) co_return unknown_outcome();
    decider_->updated = changed_item();
    if (decider_->updated) copies_.conclude_write(command_);
    co_return copies_.answer_from(*decider_);
  }

  Task<Outcome> among_copies() {
    Scheduler& scheduler = runtime_.scheduler;
    const Ticket shared = copies_.pool().plan->ticket(decided_by(decider_->server->member->tag));
    const Ticket ticket = alone_ ? runtime_.sole : shared;
    const Pass copying = co_await scheduler.enter(runtime_.commons.flush_gate, Ticket::copying);
    const Pass pass = co_await scheduler.enter(copies_.gate(), ticket);
    copies_.refresh();
    if (copies_.primary_for_writing() != decider_) co_return std::nullopt;

    if (decider_->role == Role::stand_in) co_await clear_leftover(copies_, *decider_);
    co_await look();
    if (!decider_->readable) co_return std::nullopt;

    Copy* holder = decider_->holds_item() ? decider_ : first_holder(copies_);
    if (holder != nullptr && command_.verb == Verb::add) co_return Reply::of(Status::not_stored);
    if (decider_->lacks_item() && (holder != nullptr || creates(command_))) {
      // Others in the gate may have outcomes that the decider lost before they were spread.
      alone_ = true;
      if (!pass.try_swap(runtime_.sole)) co_return std::nullopt;
      if (holder != nullptr) co_await restore_from(*holder);
      if (!decider_->readable) co_return std::nullopt;
    }
    co_return co_await apply();
  }

  /// Besides finding a dead decider while that is still harmless, the look gives the CAS values
  /// that guard the writes to the other copies.
  Task<> look() {
    for (Copy& copy : copies_) {
      if (copy.reachable) copies_.ask(copy, look_command());
    }
    co_await copies_.replies();
  }

  /// An empty decider is not the truth. The gate is held from here until the command is applied,
  /// or a thread on another layout could move the item back.
  Task<> restore_from(Copy& holder) {
    co_await refill(copies_, holder);
    co_await look();
    // If the item cannot be copied, a server that has it decides.
    Copy* still_holder = first_holder(copies_);
    if (decider_->lacks_item() && still_holder != nullptr) decider_ = still_holder;
  }

  Task<Outcome> apply() {
    const bool was_there = decider_->holds_item();
    const bool has_chosen_cas = command_.cas && was_there && is_chosen(decider_->reply().cas);
    Command command =
        has_chosen_cas ? with_chosen_token(command_) : addressed_to(*decider_, command_);
    // Were it lost in between, a counter would start afresh though other copies have it.
    if (was_there) command.vivify.reset();

    Spread spread(copies_, *decider_, command_);
    copies_.ask(*decider_, std::move(command));
    spread.read_back();
    co_await copies_.replies();

    const Status status = decider_->reply().status;
    if (status == Status::unsent) co_return std::nullopt;
    if (was_there && (status == Status::not_found || status == Status::not_stored) &&
        !std::exchange(tried_again_, true)) {
      co_return std::nullopt;
    }
    Reply reply = copies_.answer_from(*decider_);
    if (!reply.lost() && !changed_item()) co_return reply;

    bool spread_out = false;
    if (!reply.lost()) spread_out = co_await spread.run();
    if (!spread_out) {
      // The other copies are the truth, then.
      copies_.mark_stale(*decider_->server);
      co_return unknown_outcome();
    }
    copies_.conclude_write(command_);
    co_return reply;
  }

  [[nodiscard]] bool changed_item() const {
    const Reply& reply = decider_->reply();
    return reply.ok() && (command_.verb != Verb::get || reply.marks.won);
  }

  Copies& copies_;
  Runtime& runtime_;
  const Command& command_;
  Copy* decider_ = nullptr;
  bool alone_;
  bool tried_again_ = false;
};

}  // namespace

Task<Reply> decide(Copies& copies, const Command& command) {
  Decision decision(copies, command);
  co_return co_await decision.run();
}

Task<> clear_leftover(Copies& copies, Copy& stand_in) {
  if (copies.is_on_loan_to(stand_in)) co_return;
  copies.ask(stand_in, look_command());
  co_await copies.replies();
  const Reply& seen = stand_in.reply();
  const bool long_lived = seen.ttl == protocol::kForever ||
                          std::chrono::seconds(seen.ttl) > copies.settings().stand_in_ttl;
  if (!seen.ok() || !long_lived) co_return;
  copies.ask(stand_in, {.verb = Verb::remove});
  co_await copies.replies();
}

}  // namespace keyway::routing
