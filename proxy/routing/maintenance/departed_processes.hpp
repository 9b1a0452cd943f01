#pragma once

#include <deque>
#include <map>
#include <string>
#include <utility>

#include "proxy/routing/topology/topology.hpp"

namespace keyway::routing {

/// The memcached processes that have left a pool, and so have missed its writes since. A process is
/// recognised by what `stats` says, so it is recognised when it returns under another address, to a
/// renamed pool, or because a host name points at it again. PoolHistory recognises a return to the
/// same address, without waiting for `stats`.
class DepartedProcesses {
 public:
  /// For when every server of `topology` that is not down has been identified.
  void update(const Topology& topology);
  /// Stays true until the next `update`, as a process may return under several addresses, and each
  /// address has keys of its own to clear.
  [[nodiscard]] bool has_returned(PoolId pool, const ServerState::Process& process) const;

 private:
  /// The pool is `kByRoute` for a process that has left every pool.
  using Membership = std::pair<PoolId, ServerState::Process>;

  std::map<Membership, std::string> present_;  ///< Each with its address.
  std::deque<Membership> departed_;            ///< The oldest first.
};

}  // namespace keyway::routing
