#include "proxy/routing/router.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/commands/blind_write.hpp"
#include "proxy/routing/commands/broadcast.hpp"
#include "proxy/routing/commands/dispatch.hpp"
#include "proxy/routing/commands/newer_flags.hpp"
#include "proxy/routing/commands/server_flush.hpp"
#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/own_operations.hpp"
#include "proxy/routing/replicas/missed_writes.hpp"
#include "proxy/routing/replicas/read_repair.hpp"
#include "proxy/routing/replicas/recache.hpp"
#include "proxy/routing/replicas/replica_set.hpp"
#include "proxy/routing/replicas/write_watch.hpp"

namespace keyway::routing {
namespace {

constexpr Duration kOldTopologyCheck = std::chrono::milliseconds(5);
// The next topology is due far sooner, but a process that is shutting down installs none.
constexpr Duration kMaxWaitForFleet = std::chrono::seconds(3);
// Shadow commands on one key keep their order, as those of one client do.
constexpr std::uint64_t kShadowClient = ~std::uint64_t{0};

/// Sets Router::starting_ for a scope.
class Starting {
 public:
  explicit Starting(bool& flag) : flag_(flag), before_(std::exchange(flag, true)) {}
  Starting(const Starting&) = delete;
  ~Starting() { flag_ = before_; }

 private:
  bool& flag_;
  bool before_;
};

/// Picks a hot key's copy. The gets of one turn of the loop agree, so that they are still merged.
std::uint32_t spread_at(TimePoint now) {
  return (now.time_since_epoch().count() * kOddMixer) >> 32;
}

}  // namespace

void Operation::on_reply() {
  switch (phase_) {
    case Phase::direct_get:
      return router_->on_direct_reply(*this);
    case Phase::direct_set:
      return router_->on_direct_set_done(*this);
    case Phase::steps:
      return router_->conclude(*this);
  }
}

void Operation::on_late(DirectGet& get) { router_->on_direct_get_late(*this, get); }

Call* Operation::make_placeholder() {
  assert(phase_ == Phase::direct_get && "only a get is a call itself");
  return make_discarded_read(router_->context_, topology_, *pool_, *asked_, *this);
}

Router::Router(Environment& environment, SharedState& shared, metrics::ThreadCounters& counters,
               std::size_t thread)
    : context_{environment, shared, counters, thread} {}

void Router::install(std::shared_ptr<const Topology> topology) {
  auto local = std::make_unique<LocalTopology>(std::move(topology), context_.environment);
  if (context_.topology) old_topologies_.push_back(std::move(context_.topology));
  context_.topology = std::move(local);
  near_cache_.clear();
  hold_until_ = context_.now() + kMaxWaitForFleet;
  context_.environment.poll_by(context_.now());
}

void Router::submit(Operation& operation, std::uint64_t client, PoolId scope) {
  accept(operation, client, scope);
  if (order_.join(operation)) start(operation);
}

void Router::submit(Operations operations, std::uint64_t client, PoolId scope) {
  for (Call* call = operations.front(); call != nullptr; call = call->next) {
    accept(static_cast<Operation&>(*call), client, scope);
    if (operations.size() > 1) prefetch_for(static_cast<Operation&>(*call));
  }
  for (Call* next = operations.front(); next != nullptr;) {
    auto& operation = static_cast<Operation&>(*std::exchange(next, next->next));
    if (order_.join(operation)) start(operation);
  }
}

// The steps of the usual request are inlined by force. In a translation unit of this size, GCC runs
// out of its budget for inlining before it gets to them.
[[gnu::always_inline]] inline void Router::accept(Operation& operation, std::uint64_t client,
                                                  PoolId scope) {
  assert(context_.topology && "a topology must be installed before the first command");
  assert(operation.router_ == nullptr && "the operation is submitted already");
  operation.router_ = this;
  operation.scope_ = scope;
  operation.key_fingerprint = fingerprint_of(prefix_routing_.stored_key(*operation.command, scope));
  order_.assign(operation, operation.key_fingerprint + client * kOddMixer);
  ++unfinished_;
}

[[gnu::always_inline]] inline void Router::prefetch_for(const Operation& operation) {
  const Command& command = *operation.command;
  if (command.verb != Verb::get)
    buffer::prefetch(&context_.shared.key_lock(operation.key_fingerprint), 1);
  if (const LocalPool* pool = context_.topology->pool_for(operation.scope_, command.key.view())) {
    pool->plan->placement->prefetch(operation.key_fingerprint);
  }
}

protocol::Release Router::release_served(PoolId scope) const {
  std::optional<protocol::Release> oldest;
  for (const LocalPool* pool : context_.topology->pools_in(scope)) {
    if (const auto release = release_of(*pool))
      oldest = std::min(*release, oldest.value_or(*release));
  }
  return oldest.value_or(protocol::kBaseRelease);
}

void Router::begin_shutdown() {
  hold_until_ = {};
  context_.scheduler.cancel_sleeps();
}

void Router::poll() {
  while (Call* call = finished_at_once_.pop()) finish(static_cast<Operation&>(*call));
  auto held = held_.take_all();
  while (Call* call = held.pop()) start(static_cast<Operation&>(*call));
  context_.scheduler.poll();
  context_.timers.poll();
  copy_checker_.poll();
  near_cache_.poll();
  std::erase_if(old_topologies_, [](const auto& topology) { return !topology->is_referenced(); });
  if (!old_topologies_.empty()) context_.environment.poll_by(context_.now() + kOldTopologyCheck);
}

void Router::start(Operation& operation) {
  const Command& command = *operation.command;
  LocalPool* pool = operation.pool_ =
      context_.topology->pool_for(operation.scope_, command.key.view());
  const bool is_special =
      context_.topology->global().routing_prefixes || operation.origin_ == Origin::shadow;
  if (is_special && divert(operation)) return;
  if (pool != nullptr && pool->plan->awaits_fleet && context_.now() < hold_until_) [[unlikely]] {
    held_.push(operation);
    return context_.environment.poll_by(hold_until_);
  }
  operation.topology_ = context_.topology.get();
  operation.is_hot_ = false;
  if (pool != nullptr && pool->has_shadow) operation.began_ = context_.now();
  if (pool != nullptr && (pool->replicated || pool->has_filters)) {
    if (command.only_reads()) {
      operation.is_hot_ = hot_keys_.note_read(operation.key_fingerprint, context_.now());
    } else if (command.cas) {
      // A loop of `gets` and `cas` is cheapest with tokens from the primary.
      hot_keys_.forget(operation.key_fingerprint);
    }
    if (pool->has_filters && filter(operation)) return;
  }
  route(operation);
}

bool Router::divert(Operation& operation) {
  const bool is_shadow = operation.origin_ == Origin::shadow;
  if (!is_shadow && (operation.origin_ != Origin::client ||
                     !prefix_routing_.takes(operation, operation.scope_, operation.pool_))) {
    return false;
  }
  LocalPool* pool = std::exchange(operation.pool_, nullptr);
  const Starting starting(starting_);
  run_filter(operation, is_shadow
                            ? shadowing_.run(pool, static_cast<ShadowOperation&>(operation).repeat)
                            : prefix_routing_.run(operation, operation.scope_));
  return true;
}

bool Router::filter(Operation& operation) {
  const LocalPool& pool = *operation.pool_;
  const NearCache::Verdict verdict = pool.plan->settings.near_cache
                                         ? near_cache_.look_up(pool, operation, operation.is_hot_)
                                         : NearCache::Verdict::pass;
  const Starting starting(starting_);
  if (verdict == NearCache::Verdict::hit) {
    finish_when_allowed(operation);
  } else if (verdict == NearCache::Verdict::fill) {
    run_filter(operation, near_cache_.fill(downstream_of(operation), operation));
  } else if (Chunking::takes(pool.plan->settings, *operation.command)) {
    run_filter(operation, chunking_.run(downstream_of(operation), *operation.command));
  } else {
    return false;
  }
  return true;
}

Detached Router::run_filter(Operation& operation, Task<Reply> filter) {
  operation.reply = co_await filter;
  finish_when_allowed(operation);
}

Task<Reply> Router::run(TopologyRef topology, LocalPool& pool, Command command, bool is_bulk,
                        DeclinesValue declines) {
  InternalOperation operation(command, is_bulk, std::move(declines));
  operation.router_ = this;
  operation.origin_ = Origin::filter;
  operation.topology_ = std::move(topology);
  operation.pool_ = &pool;
  // The chunks of a hot value are hot too. The client's own key has been counted already.
  if (pool.replicated && command.only_reads() && is_chunk_key(command.key.view())) {
    operation.is_hot_ = hot_keys_.note_read(operation.key_fingerprint, context_.now());
  }
  route(operation);
  co_await operation;
  co_return std::move(operation.reply);
}

Task<Reply> Router::run_in_pool(PoolId scope, Command command, bool is_bulk,
                                DeclinesValue declines) {
  InternalOperation operation(command, is_bulk, std::move(declines));
  operation.router_ = this;
  operation.origin_ = Origin::prefix;
  operation.scope_ = scope;
  start(operation);
  co_await operation;
  co_return std::move(operation.reply);
}

Downstream Router::downstream_of(Operation& operation) {
  return {this, operation.topology_, operation.pool_,
          operation.command->verb == Verb::get && operation.is_bulk(),
          [&operation](std::size_t size) {
            return operation.command->only_reads() && operation.declines_value(size);
          }};
}

[[gnu::always_inline]] inline void Router::route(Operation& operation) {
  // Most requests are a get or a set that meets no fault. Those take no coroutine.
  if (LocalPool* pool = operation.pool_) {
    if (!operation.command->only_reads()) {
      operation.phase_ = Operation::Phase::direct_set;
      operation.direct_set_ = DirectSet::try_start(context_, *pool, operation);
      if (operation.direct_set_) return;
    } else if (try_direct_get(operation)) {
      return;
    }
  }
  const Starting starting(starting_);
  run_in_steps(operation);
}

[[gnu::always_inline]] inline bool Router::try_direct_get(Operation& operation) {
  LocalPool& pool = *operation.pool_;
  const std::string_view key = operation.command->key.view();
  if (pool.hedges) context_.hedge_budget.note_read();
  if (pool.plan->has_versions_for(key) || has_owners_in_doubt(operation)) return false;

  LocalServer* server = pool.first_choice(
      key, operation.is_hot_ ? std::optional(spread_at(context_.now())) : std::nullopt);
  if (server == nullptr) return false;

  operation.phase_ = Operation::Phase::direct_get;
  operation.missed_.reset();
  if (pool.checks_copies) copy_checker_.expect_hit(pool, operation);
  send_direct_get(operation, *server);
  return true;
}

[[gnu::always_inline]] inline bool Router::has_owners_in_doubt(const Operation& operation) const {
  const Command& command = *operation.command;
  const SharedState& shared = context_.shared;
  return shared.lagging_writes.has(command.key.view(), operation.key_fingerprint) ||
         (command.wants.cas && operation.pool_->replicated &&
          shared.disputed_keys.has(operation.key_fingerprint, context_.now()));
}

[[gnu::always_inline]] inline void Router::send_direct_get(Operation& operation,
                                                           LocalServer& server) {
  const LocalPool& pool = *operation.pool_;
  operation.asked_ = &server;
  if (pool.hedges) {
    DirectGet::send(context_, server, operation, context_.now() + pool.late_after());
  } else {
    server.link->send(operation);
  }
}

/// Steps take several times a direct get's memory and work, and in an overload every get is late.
void Router::on_direct_get_late(Operation& operation, DirectGet& get) {
  const LocalPool& pool = *operation.pool_;
  const bool is_bulk = operation.is_bulk();
  get.lateness.update(pool, *operation.asked_, is_bulk, context_.now());
  const DirectAttempts attempts{
      .server = operation.asked_, .late = &get, .missed = operation.missed_};
  if (!context_.is_memory_full() && can_cut_wait_short(context_, pool, attempts, is_bulk)) {
    run_in_steps(operation, attempts);
  } else {
    get.look_again(context_, pool);
  }
}

void Router::on_direct_reply(Operation& operation) {
  Reply& reply = operation.reply;
  LocalPool& pool = *operation.pool_;
  if (reply.status == Status::not_found) {
    on_direct_miss(operation);
  } else if (reply.ok() && !reply.marks.won && operation.missed_.none()) {
    reply.cas = token_for(reply.cas, operation.asked_->plan->cas_tag);
    if (pool.checks_copies)
      copy_checker_.note_hit(*operation.topology_, pool, *operation.asked_, operation);
    if (pool.plan->state->may_lack_items.load(std::memory_order_relaxed)) {
      request_repair_once(context_, pool, operation.command->key);
    }
    conclude(operation);
  } else {
    run_in_steps(operation,
                 {.server = operation.asked_, .answered = &operation, .missed = operation.missed_});
  }
}

void Router::on_direct_miss(Operation& operation) {
  LocalPool& pool = *operation.pool_;
  if (pool.miss_is_final) return finish(operation);
  const OwnerSet earlier = operation.missed_;
  std::optional<LocalServer*> next;
  if (pool.plan->secondary_layouts.empty() && !has_owners_in_doubt(operation)) {
    next =
        pool.choice_after_miss(operation.command->key.view(), *operation.asked_, operation.missed_);
  }
  if (!next) {
    run_in_steps(operation,
                 {.server = operation.asked_, .answered = &operation, .missed = earlier});
  } else if (*next == nullptr) {
    finish(operation);
  } else {
    send_direct_get(operation, **next);
  }
}

void Router::on_direct_set_done(Operation& operation) {
  if (!operation.direct_set_->is_complete(*operation.pool_)) {
    run_in_steps(operation);
    return;
  }
  if (operation.pool_->plan->shares_stand_ins()) {
    for (const DirectSet::Part& part : operation.direct_set_->parts()) {
      part.server->state->own_writes.note(context_.now());
    }
  }
  const DirectSet::Part& first = operation.direct_set_->parts().front();
  operation.reply = first.reply;
  operation.reply.cas = token_for(first.reply.cas, first.server->plan->cas_tag);
  finish(operation);
}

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

[[gnu::always_inline]] inline void Router::conclude(Operation& operation) {
  const Command& command = *operation.command;
  if (Chunking::is_incomplete(command, operation.reply) && operation.origin_ != Origin::filter)
      [[unlikely]] {
    run_filter(operation, chunking_.complete(downstream_of(operation), command, operation.reply));
  } else {
    finish_when_allowed(operation);
  }
}

void Router::finish_when_allowed(Operation& operation) {
  if (!starting_) return finish(operation);
  finished_at_once_.push(operation);
  context_.environment.poll_by(context_.now());
}

void Router::finish(Operation& operation) {
  assert(!starting_ && "on_done is never called from inside submit");
  assert(!operation.reply.never_came() && "a client is always given a reply");
  operation.direct_set_.reset();
  const Origin origin = operation.origin_;
  if (origin == Origin::client || origin == Origin::prefix) {
    // A get that wins the right to recache leaves its mark on the item.
    if (!operation.command->only_reads() || operation.reply.marks.won) note_write(operation);
    if (operation.pool_ != nullptr && operation.pool_->has_shadow) repeat_in_shadow(operation);
  }
  if (origin == Origin::client || origin == Origin::shadow) {
    order_.leave(operation, [this](Operation& next) { start(next); });
    --unfinished_;
  }
  operation.topology_.reset();
  operation.router_ = nullptr;
  operation.on_done();
}

void Router::repeat_in_shadow(const Operation& operation) {
  if (!protocol::has_key(operation.command->verb)) return;
  std::optional<Shadowing::Repeat> repeat =
      shadowing_.admit(operation.topology_, *operation.pool_, operation, operation.began_);
  if (!repeat) return;
  auto* shadow = new ShadowOperation(std::move(*repeat));
  shadow->origin_ = Origin::shadow;
  submit(*shadow, kShadowClient, shadow->repeat.pool);
}

/// Even a write that has failed may have changed the item.
void Router::note_write(const Operation& operation) {
  const Command& command = *operation.command;
  WriteGenerations& generations = context_.shared.generations;
  if (protocol::has_key(command.verb)) return generations.note_write(operation.key_fingerprint);
  if (command.verb != Verb::flush) return;
  const TimePoint now = context_.now();
  const std::chrono::seconds delay(
      protocol::seconds_left(command.ttl.value_or(0), context_.unix_time()).value_or(0));
  // Each server flushes by its own clock.
  const Duration doubt = delay.count() > 0 ? 2 * kServerTick : Duration();
  generations.note_flush(now, now + delay - doubt, now + delay + doubt);
}

}  // namespace keyway::routing
