#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "proxy/buffer/queue.hpp"
#include "proxy/routing/commands/read.hpp"
#include "proxy/routing/filters/near_cache.hpp"
#include "proxy/routing/filters/prefix_routing.hpp"
#include "proxy/routing/filters/shadowing.hpp"
#include "proxy/routing/fleet/log_writer.hpp"
#include "proxy/routing/key_order.hpp"
#include "proxy/routing/operation.hpp"
#include "proxy/routing/replicas/copy_checker.hpp"
#include "proxy/routing/runtime/hot_keys.hpp"
#include "proxy/routing/runtime/thread_context.hpp"

namespace keyway::routing {

using Operations = buffer::Queue<Call, &Call::next>;

/// One thread's entry to routing. The router takes a client's command, finds its pool, passes it
/// through the pool's filters, and runs it on the key's replicas. A get that the first owner has or
/// that all owners miss, and a set that all owners take, need no coroutine. commands/dispatch.hpp
/// lists the algorithms for the rest.
class Router final : private CommandRunner {
 public:
  /// `thread` is unique among the routers that share `shared`.
  Router(Environment& environment, SharedState& shared, metrics::ThreadCounters& counters,
         std::size_t thread);

  /// New commands go by `topology`. The previous topology is freed once no command uses it.
  void install(std::shared_ptr<const Topology> topology);

  /// Runs `operation.command`, after `client`'s earlier commands on the same key. `on_done` is
  /// never called from inside this call.
  void submit(Operation& operation, std::uint64_t client, PoolId scope) {
    Operations only;
    only.push(operation);
    submit(only, client, scope);
  }
  /// The same for several operations, in order. Their look-ups then wait for memory side by side.
  void submit(Operations operations, std::uint64_t client, PoolId scope);

  /// The release of memcached whose commands the servers in `scope` can serve.
  [[nodiscard]] protocol::Release release_served(PoolId scope) const;

  /// See Environment::poll_by.
  void poll();

  /// Cuts background work short. The router may be destroyed once it is idle.
  void begin_shutdown();
  [[nodiscard]] bool idle() const { return unfinished_ == 0 && context_.background_tasks == 0; }

  [[nodiscard]] ThreadContext& context() { return context_; }
  [[nodiscard]] CopyChecker& copy_checker() { return copy_checker_; }

 private:
  friend class Operation;

  using Origin = Operation::Origin;

  /// Sets `starting_` for a scope.
  class Starting {
   public:
    explicit Starting(bool& flag) : flag_(flag), before_(std::exchange(flag, true)) {}
    Starting(const Starting&) = delete;
    ~Starting() { flag_ = before_; }

   private:
    bool& flag_;
    bool before_;
  };

  void accept(Operation& operation, std::uint64_t client, PoolId scope);
  /// Works out the key's fingerprint and pool, both of which depend on the topology.
  void identify(Operation& operation);
  void prefetch_for(const Operation& operation);
  /// The operation must have been identified under the current topology.
  void start(Operation& operation);
  void start_anew(Operation& operation);

  // In router_filters.cpp.
  /// False if the operation is an ordinary one for its pool.
  bool divert(Operation& operation);
  /// False if the filters leave the operation alone.
  bool filter(Operation& operation);
  Detached run_filter(Operation& operation, Task<Reply> filter);
  Task<Reply> run(TopologyRef topology, LocalPool& pool, Command command, bool is_bulk,
                  DeclinesValue declines) override;
  Task<Reply> run_in_pool(PoolId scope, Command command, bool is_bulk,
                          DeclinesValue declines) override;
  Downstream downstream_of(Operation& operation);
  [[gnu::noinline]] void complete_chunks(Operation& operation);
  [[gnu::noinline]] void repeat_in_shadow(const Operation& operation);

  void route(Operation& operation);
  /// For the filters' own commands, since `route` is inlined by force.
  void route_filtered(Operation& operation);
  bool try_direct_get(Operation& operation);
  /// A read needs a ReplicaSet to tell which owners it may ask.
  [[nodiscard]] bool has_owners_in_doubt(const Operation& operation) const;
  void send_direct_get(Operation& operation, LocalServer& server);
  void on_direct_get_late(Operation& operation, DirectGet& get);
  void on_direct_reply(Operation& operation);
  void on_direct_miss(Operation& operation);
  void on_direct_set_done(Operation& operation);
  /// In router_steps.cpp.
  Detached run_in_steps(Operation& operation, DirectAttempts attempts = {});

  /// The servers have had their say.
  void conclude(Operation& operation);
  void finish_when_allowed(Operation& operation);
  void finish(Operation& operation);
  void note_write(const Operation& operation);

  ThreadContext context_;
  CopyChecker copy_checker_{context_};
  LogWriter log_writer_{context_};
  Chunking chunking_{context_};
  NearCache near_cache_{context_, chunking_};
  PrefixRouting prefix_routing_{context_, *this};
  Shadowing shadowing_{context_};
  HotKeys hot_keys_;
  std::vector<std::unique_ptr<LocalTopology>> old_topologies_;
  KeyOrder order_;
  std::size_t unfinished_ = 0;
  bool starting_ = false;
  Operations finished_at_once_;
  /// Commands for a pool that awaits the fleet. They start with the next topology.
  Operations held_;
  TimePoint hold_until_;
};

}  // namespace keyway::routing
