#include "proxy/workers/routing_snapshot.hpp"

#include <map>

#include "proxy/platform/log.hpp"
#include "proxy/platform/tls_setup.hpp"

namespace keyway::workers {
namespace {

void log_connection(const config::Address& server, std::string_view failure) {
  log::debug([&] {
    if (failure.empty()) return fmt::format("connected to server {}", server.text());
    return fmt::format("a connection to server {} failed: {}", server.text(), failure);
  });
}

}  // namespace

std::shared_ptr<const RoutingSnapshot> make_snapshot(
    std::shared_ptr<const routing::Topology> topology, const config::Limits& limits,
    discovery::Discovery& discovery, const RoutingSnapshot* before) {
  auto snapshot = std::make_shared<RoutingSnapshot>(RoutingSnapshot{std::move(topology)});
  std::map<const config::Pool*, std::optional<io::TlsContext>> tls_contexts;
  for (const routing::PoolPlan& plan : snapshot->topology->pools) {
    for (const routing::ServerPlan& server : plan.servers) {
      const config::Pool& pool = snapshot->topology->settings_for(plan, server);
      std::optional<io::TlsContext>& tls = tls_contexts[&pool];
      const backend::Destination::Settings settings{
          pool.timeout, pool.connections, limits.server_queue,
          pool.auth,    pool.tls,         std::string(pool.tls_host(server.settings))};
      auto& destination = snapshot->destinations[server.state.get()];
      if (before != nullptr && before->destinations.contains(server.state.get())) {
        destination = before->destinations.at(server.state.get());
      }
      // The same destination keeps its connections.
      if (destination && destination->settings == settings &&
          destination->address == server.settings.address) {
        continue;
      }
      if (!tls) tls = platform::tls_context_for(pool);
      destination = std::make_shared<const backend::Destination>(backend::Destination{
          server.settings.address, settings, tls, discovery.addresses_of(server.settings),
          server.state, std::bind_front(log_connection, server.settings.address)});
    }
  }
  return snapshot;
}

}  // namespace keyway::workers
