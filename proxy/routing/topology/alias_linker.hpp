#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "proxy/routing/topology/topology.hpp"

namespace keyway::routing {

/// Tells each ServerPlan of a topology which others lead to the same memcached, so that what one
/// pool knows of a server holds for all pools. Servers are aliases if they have the same address,
/// or if the InstanceDetector has given them the same instance.
class AliasLinker {
 public:
  /// Fills in `instance` and `aliases` for the steps of one rollout. The last step stays in force.
  void link(std::span<Topology> steps);
  /// The instance of some server has changed since the last `link`.
  [[nodiscard]] bool is_outdated() const;

 private:
  struct Known {
    std::shared_ptr<ServerState> state;
    std::string address;
    InstanceId instance;
    bool dropped = false;  ///< The last topology does not have the server.
  };

  void learn(const Topology& step);
  void link_step(Topology& step) const;
  void forget_unneeded(const Topology& last);

  /// The last topology's servers, and dropped servers whose journals still hold for an alias.
  std::vector<Known> known_;
};

}  // namespace keyway::routing
