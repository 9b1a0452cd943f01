#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "proxy/routing/topology/topology.hpp"

namespace keyway::routing {

/// Tells each member of a topology which others lead to the same memcached, so that what one pool
/// knows of a server holds for all. Members are aliases if they have the same address, or if the
/// census has given them the same instance.
class AliasLinker {
 public:
  /// Fills in `instance` and `aliases` for the steps of one plan, the last of which stays.
  void link(std::span<Topology> steps);
  /// The instance of some member has changed since the last `link`.
  [[nodiscard]] bool is_outdated() const;

 private:
  struct Known {
    std::shared_ptr<ServerState> state;
    std::string address;
    InstanceId instance;
    bool dropped = false;  ///< The last topology does not have it.
  };

  void learn(const Topology& step);
  void link_step(Topology& step) const;
  void forget_unneeded(const Topology& last);

  /// The last topology's members, and dropped members whose journals still hold for those.
  std::vector<Known> known_;
};

}  // namespace keyway::routing
