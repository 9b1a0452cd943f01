#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "proxy/daemon/discovery.hpp"
#include "proxy/routing/view.hpp"

namespace keyway::rebalance {

/// A server's place in one pool.
struct Seat {
  routing::Pool* pool;
  routing::Server* server;

  /// `server a in pool b`
  [[nodiscard]] std::string title() const;
};

/// One memcached, with its seat in each pool that lists it.
using Site = std::vector<Seat>;

/// Groups servers by what their addresses resolve to. Throws std::runtime_error for a name that
/// does not resolve, and for a server that a pool lists twice: each seat's keys would be taken
/// for the other's leftovers.
std::vector<Site> sites_in(routing::View& view, const daemon::Discovery& discovery);

/// The seats at `site` to which a client's command on `key` can lead.
std::vector<Seat> claims_on(std::string_view key, const Site& site,
                            const routing::Topology& topology);

}  // namespace keyway::rebalance
