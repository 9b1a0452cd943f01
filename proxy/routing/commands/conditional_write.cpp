#include "proxy/routing/commands/conditional_write.hpp"

#include <algorithm>
#include <optional>

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/commands/replicator.hpp"
#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/replicas/copy_item.hpp"
#include "proxy/routing/replicas/foreign_token.hpp"
#include "proxy/routing/replicas/key_lease.hpp"
#include "proxy/routing/replicas/purge_wait.hpp"
#include "proxy/routing/replicas/stand_in_pool.hpp"

namespace keyway::routing {
namespace {

// Each attempt but the last ends with a server ruled out or a clash with another command.
constexpr int kMaxAttempts = 2 * hashing::kMaxReplicas;

bool creates(const Command& command) { return command.verb == Verb::add || command.vivify; }

bool is_empty_owner(const Replica& replica) {
  return replica.role == Role::owner && replica.writable &&
         replica.last_read.status == Status::not_found;
}

/// The command may leave the primary without the item, which commands that share the key lock would
/// mistake for a lost item.
bool may_remove(const Command& command, std::int64_t now) {
  return command.verb == Verb::remove || command.invalidate ||
         protocol::seconds_left(command.ttl.value_or(0), now).value_or(1) <= 0;
}

/// Turns the client's CAS token into a CAS value for `primary`. A token with another server's tag
/// is sent as a chosen CAS value. No counted value equals a chosen value, so such a token can match
/// only an item that a client stored with flag E.
Command with_cas_value_for(const Replica& primary, Command command) {
  if (!command.cas) return command;
  const bool own = was_issued_by(*command.cas, primary.server->plan->cas_tag);
  command.cas = own ? counted_cas(*command.cas) : chosen_cas(*command.cas);
  return command;
}

/// The token looks like one that the primary issued, and yet a client may have chosen it.
bool has_ambiguous_token(const Replica& primary, const Command& command) {
  return command.cas && was_issued_by(*command.cas, primary.server->plan->cas_tag) &&
         !(primary.server->state->release.load() < protocol::kReleaseWithChosenCas);
}

Command with_chosen_cas(Command command) {
  command.cas = chosen_cas(command.cas.value_or(0));
  return command;
}

class ConditionalWrite {
 public:
  ConditionalWrite(ReplicaSet& replicas, const Command& command)
      : replicas_(replicas),
        context_(replicas.context()),
        command_(command),
        needs_exclusive_(may_remove(command, context_.unix_time())) {}

  Task<Reply> run() {
    if (is_add() && replicas_.settings().shared_journal) replicas_.read_while_settling();
    for (int attempt = 0; attempt < kMaxAttempts; ++attempt) {
      if (awaits_purge(replicas_)) {
        const bool is_purged = co_await purge_wait_.until_purged();
        if (!is_purged) break;
      }
      primary_ = replicas_.primary_for_writing();
      if (primary_ == nullptr) break;
      Task<Outcome> step = replicas_.is_single() ? on_only_replica() : among_replicas();
      Outcome outcome = co_await step;
      if (outcome) co_return std::move(*outcome);
      // These waits have bounds of their own.
      if (replicas_.values().lacks_room()) {
        co_await replicas_.wait_for_room();
        --attempt;
      } else if (std::exchange(lease_is_contended_, false)) {
        const bool has_time = co_await lease_.wait();
        if (!has_time) co_return too_many_writers();
        --attempt;
      } else if (std::exchange(is_in_doubt_, false)) {
        const bool has_time = co_await purge_wait_.pause();
        if (!has_time) co_return no_server_available();
        --attempt;
      }
    }
    co_return replicas_.unavailable(command_);
  }

 private:
  /// Empty when nothing has been applied, and the command is to start over.
  using Outcome = std::optional<Reply>;

  [[nodiscard]] bool is_add() const { return command_.verb == Verb::add; }

  Task<Outcome> on_only_replica() {
    Command command = with_cas_value_for(*primary_, command_);
    if (has_ambiguous_token(*primary_, command_)) {
      // A CAS mismatch changes nothing, so the token's other meaning can be tried after a mismatch.
      // A store with flag I changes the item even on a mismatch, so that store goes last.
      Command other = with_chosen_cas(command_);
      if (command_.invalidate && command_.verb == Verb::set) {
        other.invalidate = false;
        std::swap(command, other);
      }
      replicas_.ask(*primary_, std::exchange(command, std::move(other)));
      co_await replicas_.replies();
      if (primary_->reply().status == Status::exists) replicas_.ask(*primary_, std::move(command));
    } else {
      replicas_.ask(*primary_, std::move(command));
    }
    co_await replicas_.replies();
    if (primary_->reply().status == Status::unsent) co_return std::nullopt;
    if (primary_->reply().never_came()) co_return unknown_outcome();
    primary_->done = changed_item();
    if (primary_->done) replicas_.conclude_write(command_);
    co_return replicas_.answer_from(*primary_);
  }

  Task<Outcome> among_replicas() {
    Scheduler& scheduler = context_.scheduler;
    if (command_.cas) token_ = ForeignToken::of(replicas_, *primary_, *command_.cas);
    needs_exclusive_ |= token_.has_value();
    const LockMode shared_mode =
        replicas_.pool().plan->lock_mode(conditional_on(primary_->server->plan->cas_tag));
    const LockMode mode = needs_exclusive_ ? context_.exclusive_mode : shared_mode;
    const LockGuard copying =
        co_await scheduler.lock(context_.shared.flush_lock, LockMode::copying);
    LockGuard guard = co_await scheduler.lock(replicas_.key_lock(), mode);
    Outcome outcome = co_await while_locked(guard);
    lease_.release(std::move(guard));
    co_return outcome;
  }

  Task<Outcome> while_locked(const LockGuard& guard) {
    replicas_.refresh();
    if (awaits_purge(replicas_) || replicas_.primary_for_writing() != primary_) {
      co_return std::nullopt;
    }

    if (primary_->role == Role::stand_in) co_await prepare_stand_in(replicas_, *primary_, command_);
    if (token_ && !command_.invalidate) {
      const bool is_outdated = co_await token_->is_outdated();
      if (is_outdated) co_return Reply::of(Status::exists);
    }
    if (is_add()) lease_.send_take();
    // An add either ends on finding the item, or copies the value that the client has sent.
    replicas_.values().expect(is_add() ? ValueGuard::Use::none : ValueGuard::Use::rewrite);
    co_await peek_all();
    replicas_.values().expect(ValueGuard::Use::none);
    if (!primary_->readable || replicas_.values().lacks_room()) co_return std::nullopt;

    Replica* holder = primary_->holds_item() ? primary_ : first_holder(replicas_);
    if (holder != nullptr && is_add()) co_return refuse_add();
    lease_is_contended_ = lease_.is_contended();
    is_in_doubt_ = !lease_is_contended_ && is_add() && has_item_in_doubt(replicas_);
    if (lease_is_contended_ || is_in_doubt_) co_return std::nullopt;
    if (Outcome refusal = lease_.refusal()) co_return refusal;
    const bool fills = primary_->lacks_item() || std::ranges::any_of(replicas_, is_empty_owner);
    if (fills && (holder != nullptr || creates(command_))) {
      // This command is about to give an item to a replica that has none, and no CAS value guards
      // that. The replica may lose or refuse a newer result from another holder of the key lock,
      // and still look as it did at the peek. The exclusive lock rules out such a holder.
      needs_exclusive_ = true;
      if (!guard.try_upgrade(context_.exclusive_mode)) co_return std::nullopt;
      if (holder != nullptr && primary_->lacks_item()) co_await restore_from(*holder);
      if (!primary_->readable) co_return std::nullopt;
    }
    bool has_lease = lease_.is_surely_held();
    if (!has_lease) has_lease = co_await lease_.is_still_held();
    if (!has_lease) co_return std::nullopt;
    co_return co_await apply();
  }

  /// The client may be adding because it has missed on an owner that lacks the item.
  Reply refuse_add() {
    if (std::ranges::any_of(replicas_, &Replica::needs_copy)) replicas_.dispute();
    return Reply::of(Status::not_stored);
  }

  /// The peek finds a dead primary while starting over is still harmless. It also gives the CAS
  /// values that guard the writes to the other replicas.
  Task<> peek_all() {
    for (Replica& replica : replicas_) {
      const bool is_compared = token_ && (&replica == &token_->issuer() || &replica == primary_);
      if (replica.writable) replicas_.ask(replica, is_compared ? fetch_command() : peek_command());
    }
    co_await replicas_.replies();
  }

  /// Copies the item from `holder` to the primary, which has lost it or is new to the key. The key
  /// lock stays exclusive until the command is applied. Otherwise a thread that still routes by
  /// another layout could move the item off the primary again.
  Task<> restore_from(Replica& holder) {
    co_await copy_item(replicas_, holder);
    co_await peek_all();
    // If the item cannot be copied, a replica that holds the item becomes the primary.
    Replica* still_holder = first_holder(replicas_);
    if (primary_->lacks_item() && still_holder != nullptr) primary_ = still_holder;
  }

  Task<Outcome> apply() {
    const bool was_there = primary_->holds_item();
    const bool has_chosen_cas = command_.cas && was_there && is_chosen(primary_->last_read.cas);
    Command command =
        has_chosen_cas ? with_chosen_cas(command_) : with_cas_value_for(*primary_, command_);
    if (const auto cas = token_ ? token_->translate_for(*primary_) : std::nullopt)
      command.cas = cas;
    // The peek found the item, so the command must not create it. If the primary evicts the item
    // now, a vivified counter would start afresh and overwrite the count on the other replicas.
    if (was_there) command.vivify.reset();

    Replicator replicator(replicas_, *primary_, command_);
    replicas_.ask(*primary_, std::move(command));
    replicator.send_fetch();
    co_await replicas_.replies();

    const Status status = primary_->reply().status;
    if (status == Status::unsent) co_return std::nullopt;
    // The primary lost the item between the peek and the command, and applied nothing. Starting
    // over restores the item from another replica.
    if (was_there && (status == Status::not_found || status == Status::not_stored) &&
        !std::exchange(tried_again_, true)) {
      co_return std::nullopt;
    }
    Reply reply = replicas_.answer_from(*primary_);
    if (!reply.never_came() && !changed_item()) co_return reply;

    bool replicated = false;
    if (!reply.never_came()) replicated = co_await replicator.run();
    if (!replicated) {
      // Nobody knows what the primary holds now, so reads go by the other replicas.
      replicas_.journal_key_for(*primary_->server);
      co_return unknown_outcome();
    }
    replicas_.conclude_write(command_);
    bool has_lease = lease_.is_surely_held();
    if (!has_lease) has_lease = co_await lease_.is_still_held();
    co_return has_lease ? reply : unknown_outcome();
  }

  [[nodiscard]] bool changed_item() const {
    const Reply& reply = primary_->reply();
    return reply.ok() && (command_.verb != Verb::get || reply.marks.won);
  }

  ReplicaSet& replicas_;
  ThreadContext& context_;
  const Command& command_;
  KeyLease lease_{replicas_};  ///< Only an `add` takes it.
  PurgeWait purge_wait_{replicas_};
  Replica* primary_ = nullptr;
  std::optional<ForeignToken> token_;
  bool needs_exclusive_;
  bool tried_again_ = false;
  bool lease_is_contended_ = false;
  bool is_in_doubt_ = false;
};

}  // namespace

Task<Reply> conditional_write(ReplicaSet& replicas, const Command& command) {
  ConditionalWrite steps(replicas, command);
  co_return co_await steps.run();
}

Task<> prepare_stand_in(ReplicaSet& replicas, Replica& stand_in, const Command& command) {
  co_await log_before_storing(replicas, command);
  if (replicas.is_recorded_stand_in(stand_in)) co_return;
  replicas.ask(stand_in, peek_command());
  co_await replicas.replies();
  const Reply& seen = stand_in.last_read;
  const bool long_lived = seen.ttl == protocol::kForever ||
                          std::chrono::seconds(seen.ttl) > replicas.settings().stand_in_ttl;
  if (!seen.ok() || !long_lived) co_return;
  replicas.ask(stand_in, {.verb = Verb::remove});
  co_await replicas.replies();
}

}  // namespace keyway::routing
