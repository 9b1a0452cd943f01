#include "proxy/routing/router.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/commands/newer_flags.hpp"
#include "proxy/routing/commands/server_flush.hpp"
#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/replicas/read_repair.hpp"

namespace keyway::routing {
namespace {

constexpr Duration kOldTopologyCheck = std::chrono::milliseconds(5);
// The next topology is due far sooner, but a process that is shutting down installs none.
constexpr Duration kMaxWaitForFleet = std::chrono::seconds(3);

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
  identify(operation);
  order_.assign(operation, operation.key_fingerprint + client * kOddMixer);
  ++unfinished_;
}

[[gnu::always_inline]] inline void Router::identify(Operation& operation) {
  const Command& command = *operation.command;
  operation.key_fingerprint = fingerprint_of(prefix_routing_.stored_key(command, operation.scope_));
  operation.pool_ = context_.topology->pool_for(operation.scope_, command.key.view());
}

[[gnu::always_inline]] inline void Router::prefetch_for(const Operation& operation) {
  if (operation.command->verb != Verb::get)
    buffer::prefetch(&context_.shared.key_lock(operation.key_fingerprint), 1);
  if (operation.pool_ != nullptr)
    operation.pool_->plan->placement->prefetch(operation.key_fingerprint);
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
  while (Call* call = held.pop()) start_anew(static_cast<Operation&>(*call));
  context_.scheduler.poll();
  context_.timers.poll();
  copy_checker_.poll();
  near_cache_.poll();
  std::erase_if(old_topologies_, [](const auto& topology) { return !topology->is_referenced(); });
  if (!old_topologies_.empty()) context_.environment.poll_by(context_.now() + kOldTopologyCheck);
}

void Router::start_anew(Operation& operation) {
  identify(operation);
  start(operation);
}

void Router::start(Operation& operation) {
  const Command& command = *operation.command;
  LocalPool* pool = operation.pool_;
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

void Router::route_filtered(Operation& operation) { route(operation); }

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
      key, operation.key_fingerprint,
      operation.is_hot_ ? std::optional(spread_at(context_.now())) : std::nullopt);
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

[[gnu::noinline]] void Router::on_direct_reply(Operation& operation) {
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

void Router::conclude(Operation& operation) {
  const bool lacks_chunks = Chunking::is_incomplete(*operation.command, operation.reply);
  if (lacks_chunks && operation.origin_ != Origin::filter) [[unlikely]]
    return complete_chunks(operation);
  finish_when_allowed(operation);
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
    order_.leave(operation, [this](Operation& next) { start_anew(next); });
    --unfinished_;
  }
  operation.topology_.reset();
  operation.router_ = nullptr;
  operation.on_done();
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
