#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "proxy/routing/runtime/local_topology.hpp"

namespace keyway::rebalance {

/// A server's place in one pool.
struct Seat {
  routing::Pool* pool;
  routing::Server* server;

  /// `server a in pool b`
  [[nodiscard]] std::string title() const;
};

/// One memcached, with a seat for each time that a pool lists it.
using Site = std::vector<Seat>;

/// Groups servers by instance. A pool that lists a server under two addresses has two seats there.
std::vector<Site> sites_in(routing::View& view);

/// Throws std::runtime_error if a pool's `servers` name the site twice, as keys then lack copies
/// that no rebalance can give them. A `dns:` entry passes, since its addresses are not the
/// operator's choice.
void refuse_double_listing(const Site& site);

/// The seats at `site` to which a client's command on `key` can lead: at most one a pool.
std::vector<Seat> claims_on(std::string_view key, const Site& site,
                            const routing::Topology& topology);

}  // namespace keyway::rebalance
