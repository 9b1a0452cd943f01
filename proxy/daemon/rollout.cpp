#include "proxy/daemon/rollout.hpp"

namespace keyway::daemon {

void Rollout::begin(const config::Config& config) {
  config_ = config;
  const Setup* before = current_.get();
  const auto resolve = std::bind_front(&Discovery::resolved, &discovery_);
  for (auto& topology : planner_.plan(config, io::Clock::now(), resolve)) {
    before =
        steps_.emplace_back(set_up(std::move(topology), config.limits, discovery_, before)).get();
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

}  // namespace keyway::daemon
