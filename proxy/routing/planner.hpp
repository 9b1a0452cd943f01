#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "proxy/routing/topology.hpp"

namespace keyway::routing {

/// Turns configs into topologies, and carries health, journals and former layouts from each to
/// the next.
class Planner {
 public:
  using Steps = std::vector<std::shared_ptr<const Topology>>;
  /// The IP addresses that an address stands for.
  using Resolve = std::function<std::vector<config::Address>(const config::Address&)>;

  /// `threads` is the number of routers, upkeep's included.
  explicit Planner(std::size_t threads) : threads_(threads) {}

  /// The way from the last config to this one. Threads cannot switch at one instant, so each step
  /// is safe beside the one before, and may be installed once that is the only one in use.
  Steps plan(const config::Config& config, TimePoint now, const Resolve& resolve = {});

  /// When a warm-up ends, and `plan` is to be called again.
  [[nodiscard]] std::optional<TimePoint> next_expiry() const;
  /// A retired layout has been swept, and `plan` is to be called again to drop it.
  [[nodiscard]] bool has_swept_layout() const;

  PoolId id_of(const std::string& pool);

 private:
  struct Layout {
    std::vector<config::Server> servers;
    std::shared_ptr<const hashing::Placement> placement;
    std::optional<TimePoint> until;
    bool consulted = true;
    bool was_transition = false;
    std::uint32_t serial = 0;  ///< Once it is retired.

    [[nodiscard]] bool places_like(const Layout& other) const;
  };
  struct Arrangement {
    Layout current;
    std::vector<Layout> others;
    std::uint32_t relayouts = 0;

    [[nodiscard]] bool has(const Layout& layout) const;
    void add(const Layout& layout);
  };
  struct History {
    Arrangement arrangement;
    std::vector<Layout> warming;  ///< The newest first.
    std::vector<Layout> retired;  ///< The oldest first.
    std::uint32_t last_serial = 0;
    std::shared_ptr<PoolState> state;
    std::map<std::string, std::shared_ptr<ServerState>> servers;  ///< By address.
    std::deque<std::string> departed;

    /// Those servers of a retired layout that are still in the pool and are yet to be swept.
    [[nodiscard]] std::vector<ServerState*> unswept(const Layout& layout) const;
  };

  static Layout layout_for(const History& history, const std::vector<config::Server>& servers,
                           std::vector<hashing::Member> members, const hashing::Rules& rules);
  static void follow_respellings(History& history, const config::Pool& pool,
                                 const Resolve& resolve);
  static Arrangement rearrange(History& history, const config::Pool& pool, TimePoint now);
  static void limit_retired(History& history, std::uint32_t retired_before);
  static void forget_unused_servers(History& history);
  PoolPlan plan_pool(const config::Config& config, const config::Pool& pool,
                     const Arrangement& arrangement, TimePoint now);
  std::shared_ptr<ServerState> state_of(History& history, const std::string& address,
                                        TimePoint now);

  std::size_t threads_;
  std::shared_ptr<Budget> journal_budget_ = std::make_shared<Budget>();
  std::shared_ptr<Budget> loan_budget_ = std::make_shared<Budget>();
  std::map<std::string, PoolId> ids_;
  std::map<std::string, History> pools_;
};

}  // namespace keyway::routing
