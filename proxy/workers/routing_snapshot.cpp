#include "proxy/workers/routing_snapshot.hpp"

#include "proxy/platform/tls_setup.hpp"

namespace keyway::workers {

std::shared_ptr<const Setup> set_up(std::shared_ptr<const routing::Topology> topology,
                                    const config::Limits& limits, discovery::Discovery& discovery,
                                    const Setup* before) {
  auto setup = std::make_shared<Setup>(Setup{std::move(topology)});
  for (const routing::PoolPlan& plan : setup->topology->pools) {
    const config::Pool& pool = plan.settings;
    std::optional<io::TlsContext> tls;
    for (const routing::Member& member : plan.members) {
      const backend::Destination::Settings settings{
          pool.timeout, pool.connections, limits.server_queue,
          pool.auth,    pool.tls,         std::string(pool.tls_host(member.settings))};
      auto& destination = setup->destinations[member.state.get()];
      if (before != nullptr && before->destinations.contains(member.state.get())) {
        destination = before->destinations.at(member.state.get());
      }
      // The same destination keeps its connections.
      if (destination && destination->settings == settings &&
          destination->address == member.settings.address) {
        continue;
      }
      if (!tls) tls = platform::tls_context_for(pool);
      destination = std::make_shared<const backend::Destination>(
          backend::Destination{member.settings.address, settings, tls,
                               discovery.endpoints_of(member.settings), member.state});
    }
  }
  return setup;
}

}  // namespace keyway::workers
