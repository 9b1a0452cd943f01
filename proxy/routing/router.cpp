#include "proxy/routing/router.hpp"

#include <algorithm>
#include <cassert>

#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/commands/blind_write.hpp"
#include "proxy/routing/commands/broadcast.hpp"
#include "proxy/routing/commands/dispatch.hpp"
#include "proxy/routing/commands/newer_flags.hpp"
#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/replicas/missed_writes.hpp"
#include "proxy/routing/replicas/read_repair.hpp"
#include "proxy/routing/replicas/replica_set.hpp"

namespace keyway::routing {
namespace {

constexpr Duration kOldTopologyCheck = std::chrono::milliseconds(5);
// The next topology is due far sooner, but a process that is shutting down installs none.
constexpr Duration kMaxWaitForFleet = std::chrono::seconds(3);

}  // namespace

void Operation::on_reply() {
  direct_set_ ? router_->on_direct_set_done(*this) : router_->on_first_reply(*this);
}

Router::Router(Environment& environment, SharedState& shared, metrics::ThreadCounters& counters,
               std::size_t thread)
    : context_{environment, shared, counters, thread} {}

void Router::install(std::shared_ptr<const Topology> topology) {
  auto local = std::make_unique<LocalTopology>(std::move(topology), context_.environment);
  if (context_.topology) old_topologies_.push_back(std::move(context_.topology));
  context_.topology = std::move(local);
  hold_until_ = context_.now() + kMaxWaitForFleet;
  context_.environment.poll_by(context_.now());
}

void Router::submit(Operation& operation, std::uint64_t client, PoolId scope) {
  assert(context_.topology && "a topology must be installed before the first command");
  assert(operation.router_ == nullptr && "the operation is submitted already");
  operation.router_ = this;
  operation.scope_ = scope;
  operation.key_fingerprint = fingerprint_of(operation.command->key.view());
  operation.queue_id_ = operation.key_fingerprint + client * kOddMixer;
  ++unfinished_;
  if (order_.join(operation)) start(operation);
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
  copy_checker_.poll();
  std::erase_if(old_topologies_, [](const auto& topology) { return !topology->is_referenced(); });
  if (!old_topologies_.empty()) context_.environment.poll_by(context_.now() + kOldTopologyCheck);
}

void Router::start(Operation& operation) {
  const Command& command = *operation.command;
  LocalPool* pool = operation.pool_ =
      context_.topology->pool_for(operation.scope_, command.key.view());
  if (pool != nullptr && pool->plan->awaits_fleet && context_.now() < hold_until_) [[unlikely]] {
    held_.push(operation);
    return context_.environment.poll_by(hold_until_);
  }
  operation.topology_ = context_.topology.get();
  operation.asked_ = nullptr;

  // Most requests are a get that the first server answers. Such a get takes no coroutine.
  if (command.only_reads() && pool != nullptr && !pool->plan->versioned()) {
    LocalServer& server = pool->first_choice(command);
    if (server.serves(command.key.view())) {
      operation.asked_ = &server;
      if (pool->checks_copies) copy_checker_.expect_hit(*pool, operation);
      return server.link->send(operation);
    }
  } else if (pool != nullptr) {
    operation.direct_set_ = DirectSet::try_start(context_, *pool, operation);
    if (operation.direct_set_) return;
  }
  starting_ = true;
  run_in_steps(operation);
  starting_ = false;
}

void Router::on_first_reply(Operation& operation) {
  Reply& reply = operation.reply;
  LocalPool& pool = *operation.pool_;
  if (reply.ok() && !reply.marks.won) {
    reply.cas = token_for(reply.cas, operation.asked_->plan->cas_tag);
    if (pool.checks_copies)
      copy_checker_.note_hit(*operation.topology_, pool, *operation.asked_, operation);
    if (pool.plan->state->may_lack_items.load(std::memory_order_relaxed)) {
      request_repair_once(context_, pool, operation.command->key);
    }
    finish(operation);
  } else if (reply.status == Status::not_found && pool.miss_is_final) {
    finish(operation);
  } else {
    run_in_steps(operation);
  }
}

void Router::on_direct_set_done(Operation& operation) {
  if (!operation.direct_set_->is_complete(*operation.pool_)) {
    run_in_steps(operation);
    return;
  }
  const DirectSet::Part& first = operation.direct_set_->parts().front();
  operation.reply = first.reply;
  operation.reply.cas = token_for(first.reply.cas, first.server->plan->cas_tag);
  finish(operation);
}

Detached Router::run_in_steps(Operation& operation) {
  const Command& command = *operation.command;
  if (!protocol::has_key(command.verb)) {
    operation.reply =
        co_await broadcast(context_, log_writer_, *operation.topology_, operation.scope_, command);
  } else if (operation.pool_ == nullptr) {
    operation.reply = Reply::of(Status::server_error, "no pool takes this key");
  } else {
    ReplicaSet replicas(context_, operation.topology_, *operation.pool_, command.key);
    if (replicas.settings().shared_journal) replicas.collect_missed_writes();
    Task<Reply> steps =
        operation.direct_set_
            ? finish_blind_write(replicas, command, *operation.direct_set_)
            : dispatch(replicas, copy_checker_, command, {operation.asked_, operation.reply});
    operation.reply = co_await steps;
    if (std::ranges::none_of(replicas, &Replica::done) && operation.reply.refused()) {
      keep_missed_writes(replicas);
    } else if (!replicas.missed_writes().servers.empty()) {
      co_await share_missed_writes(replicas, log_writer_);
    }
  }

  if (starting_) {
    finished_at_once_.push(operation);
    context_.environment.poll_by(context_.now());
  } else {
    finish(operation);
  }
}

void Router::finish(Operation& operation) {
  assert(!starting_ && "on_done is never called from inside submit");
  assert(!operation.reply.never_came() && "a client is always given a reply");
  operation.direct_set_.reset();
  order_.leave(operation, [this](Operation& next) { start(next); });
  operation.topology_.reset();
  operation.router_ = nullptr;
  --unfinished_;
  operation.on_done();
}

}  // namespace keyway::routing
