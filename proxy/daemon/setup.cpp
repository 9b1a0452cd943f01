#include "proxy/daemon/setup.hpp"

#include "proxy/daemon/discovery.hpp"
#include "proxy/daemon/tls.hpp"

namespace keyway::daemon {

std::shared_ptr<const Setup> set_up(std::shared_ptr<const routing::Topology> topology,
                                    const config::Limits& limits, Discovery& discovery,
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
      if (!tls) tls = tls_context_for(pool);
      destination = std::make_shared<const backend::Destination>(
          backend::Destination{member.settings.address, settings, tls,
                               discovery.endpoints_of(member.settings), member.state});
    }
  }
  return setup;
}

}  // namespace keyway::daemon
