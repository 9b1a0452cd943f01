#include "proxy/routing/router.hpp"

#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/commands/broadcast.hpp"
#include "proxy/routing/commands/conditional_write.hpp"
#include "proxy/routing/commands/newer_flags.hpp"
#include "proxy/routing/commands/read.hpp"
#include "proxy/routing/commands/versioned.hpp"
#include "proxy/routing/commands/write.hpp"
#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/replicas/read_repair.hpp"
#include "proxy/routing/replicas/replica_set.hpp"

namespace keyway::routing {
namespace {

constexpr Duration kRetiredViewCheck = std::chrono::milliseconds(5);

/// A get that makes an item on a miss. Only a miss on every copy is one.
Task<Reply> read_or_create(Copies& copies, Warmer& warmer, const Command& command) {
  Command get = command;
  get.vivify.reset();
  get.new_cas.reset();
  Task<Reply> lookup = get.only_reads() ? read(copies, warmer, get) : write(copies, get);
  Reply reply = co_await lookup;
  if (reply.status != Status::not_found) co_return reply;
  for (Copy& copy : copies) copy.updated = false;
  co_return co_await decide(copies, command);
}

Task<Reply> change_plain(Copies& copies, Warmer& warmer, const Command& command) {
  if (command.verb == Verb::get && command.vivify) return read_or_create(copies, warmer, command);
  return command.repeatable() ? write(copies, command) : decide(copies, command);
}

Task<Reply> change_with_newer_flag(Copies& copies, Warmer& warmer, Command command,
                                   protocol::NewerFlag flag) {
  std::optional<Reply> refusal = co_await refusal_of_flag(copies.pool(), command, flag);
  if (refusal) co_return std::move(*refusal);
  // Zero asks the server for its next value.
  if (command.new_cas == 0) command.new_cas.reset();
  if (command.new_cas) command.new_cas = chosen_cas(*command.new_cas);
  copies.refresh();
  co_return co_await change_plain(copies, warmer, command);
}

Task<Reply> steps_for(Copies& copies, Warmer& warmer, const Command& command, const Server* asked,
                      Reply first) {
  if (copies.pool().plan->versioned()) return run_versioned(copies, command);
  if (command.only_reads()) return read(copies, warmer, command, asked, std::move(first));
  const auto flag = protocol::newer_flag_of(command);
  return flag ? change_with_newer_flag(copies, warmer, command, *flag)
              : change_plain(copies, warmer, command);
}

}  // namespace

void Operation::on_reply() {
  direct_set_ ? router_->on_direct_set_done(*this) : router_->on_first_reply(*this);
}

Router::Router(Environment& environment, Commons& commons, metrics::ThreadCounters& counters,
               std::size_t thread)
    : runtime_{environment, commons, counters, thread} {}

void Router::install(std::shared_ptr<const Topology> topology) {
  auto view = std::make_unique<View>(std::move(topology), runtime_.environment);
  if (runtime_.view) retired_views_.push_back(std::move(runtime_.view));
  runtime_.view = std::move(view);
  runtime_.environment.poll_by(runtime_.now());
}

void Router::submit(Operation& operation, std::uint64_t client, PoolId scope) {
  operation.router_ = this;
  operation.scope_ = scope;
  operation.key_hash = hash_of(operation.command->key.view());
  operation.lane_ = operation.key_hash + client * kOddMixer;
  ++unfinished_;
  if (order_.join(operation)) start(operation);
}

protocol::Release Router::release_served(PoolId scope) const {
  std::optional<protocol::Release> oldest;
  for (const Pool* pool : pools_in(*runtime_.view, scope)) {
    if (const auto release = release_of(*pool))
      oldest = std::min(*release, oldest.value_or(*release));
  }
  return oldest.value_or(protocol::kBaseRelease);
}

void Router::poll() {
  while (Call* call = finished_at_once_.pop()) finish(static_cast<Operation&>(*call));
  runtime_.scheduler.poll();
  warmer_.poll();
  std::erase_if(retired_views_, [](const auto& view) { return !view->pinned(); });
  if (!retired_views_.empty()) runtime_.environment.poll_by(runtime_.now() + kRetiredViewCheck);
}

void Router::start(Operation& operation) {
  const Command& command = *operation.command;
  operation.view_ = runtime_.view.get();
  operation.asked_ = nullptr;
  Pool* pool = operation.pool_ = runtime_.view->pool_for(operation.scope_, command.key.view());

  // Most requests are a get that the first server answers. Those take no coroutine.
  if (command.only_reads() && pool != nullptr && !pool->plan->versioned()) {
    Server& server = pool->first_choice(command);
    if (server.serves(command.key.view())) {
      operation.asked_ = &server;
      if (pool->keeps_warm) warmer_.expect_hit(*pool, operation);
      return server.link->send(operation);
    }
  } else if (pool != nullptr) {
    operation.direct_set_ = DirectSet::try_start(runtime_, *pool, operation);
    if (operation.direct_set_) return;
  }
  starting_ = true;
  run_in_steps(operation);
  starting_ = false;
}

void Router::on_first_reply(Operation& operation) {
  Reply& reply = operation.reply;
  Pool& pool = *operation.pool_;
  if (reply.ok() && !reply.marks.won) {
    reply.cas = token_for(reply.cas, operation.asked_->member->tag);
    if (pool.keeps_warm) warmer_.note_hit(*operation.view_, pool, *operation.asked_, operation);
    if (pool.plan->state->refilling.load(std::memory_order_relaxed)) {
      request_check_of_copies(runtime_, pool, operation.command->key);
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
  operation.reply.cas = token_for(first.reply.cas, first.server->member->tag);
  finish(operation);
}

Detached Router::run_in_steps(Operation& operation) {
  const Command& command = *operation.command;
  if (!protocol::has_key(command.verb)) {
    operation.reply = co_await run_on_fleet(runtime_, *operation.view_, operation.scope_, command);
  } else if (operation.pool_ == nullptr) {
    operation.reply = Reply::of(Status::server_error, "no pool takes this key");
  } else {
    Copies copies(runtime_, operation.view_, *operation.pool_, command.key);
    Task<Reply> steps =
        operation.direct_set_
            ? finish_write(copies, command, *operation.direct_set_)
            : steps_for(copies, warmer_, command, operation.asked_, operation.reply);
    operation.reply = co_await steps;
  }

  if (starting_) {
    finished_at_once_.push(operation);
    runtime_.environment.poll_by(runtime_.now());
  } else {
    finish(operation);
  }
}

void Router::finish(Operation& operation) {
  operation.direct_set_.reset();
  order_.leave(operation, [this](Operation& next) { start(next); });
  operation.view_.reset();
  --unfinished_;
  operation.on_done();
}

}  // namespace keyway::routing
