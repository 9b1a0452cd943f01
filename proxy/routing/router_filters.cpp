// The Router's dealings with the filters: what it hands to them, and what it runs for them.

#include <utility>

#include "proxy/routing/own_operations.hpp"
#include "proxy/routing/router.hpp"

namespace keyway::routing {
namespace {

// Shadow commands on one key keep their order, as those of one client do.
constexpr std::uint64_t kShadowClient = ~std::uint64_t{0};

}  // namespace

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

void Router::complete_chunks(Operation& operation) {
  run_filter(operation,
             chunking_.complete(downstream_of(operation), *operation.command, operation.reply));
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
  route_filtered(operation);
  co_await operation;
  co_return std::move(operation.reply);
}

Task<Reply> Router::run_in_pool(PoolId scope, Command command, bool is_bulk,
                                DeclinesValue declines) {
  InternalOperation operation(command, is_bulk, std::move(declines));
  operation.router_ = this;
  operation.origin_ = Origin::prefix;
  operation.scope_ = scope;
  start_anew(operation);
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

void Router::repeat_in_shadow(const Operation& operation) {
  if (!protocol::has_key(operation.command->verb)) return;
  std::optional<Shadowing::Repeat> repeat =
      shadowing_.admit(operation.topology_, *operation.pool_, operation, operation.began_);
  if (!repeat) return;
  auto* shadow = new ShadowOperation(std::move(*repeat));
  shadow->origin_ = Origin::shadow;
  submit(*shadow, kShadowClient, shadow->repeat.pool);
}

}  // namespace keyway::routing
