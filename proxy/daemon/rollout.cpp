#include "proxy/daemon/rollout.hpp"

#include "proxy/daemon/tls.hpp"

namespace keyway::daemon {

void Rollout::begin(const config::Config& config) {
  config_ = config;
  const Setup* before = current_.get();
  const auto resolve = std::bind_front(&Discovery::resolved, &discovery_);
  for (auto& topology : planner_.plan(config, io::Clock::now(), resolve)) {
    before = steps_.emplace_back(set_up(std::move(topology), before)).get();
  }
  advance();
}

void Rollout::advance() {
  if (steps_.empty() || !outgoing_.expired()) return;
  if (current_) outgoing_ = current_->topology;
  current_ = std::move(steps_.front());
  steps_.pop_front();
  crew_.install(current_, config_);
}

bool Rollout::warm_up_has_ended() const {
  const auto expiry = planner_.next_expiry();
  return expiry && *expiry <= io::Clock::now();
}

std::shared_ptr<const Setup> Rollout::set_up(std::shared_ptr<const routing::Topology> topology,
                                             const Setup* before) {
  auto setup = std::make_shared<Setup>(Setup{std::move(topology)});
  for (const routing::PoolPlan& plan : setup->topology->pools) {
    const config::Pool& pool = plan.settings;
    std::optional<io::TlsContext> tls;
    for (const routing::Member& member : plan.members) {
      const backend::Destination::Settings settings{
          pool.timeout, pool.connections, config_.limits.server_queue,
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
                               discovery_.endpoints_of(member.settings), member.state});
    }
  }
  return setup;
}

}  // namespace keyway::daemon
