#include "proxy/daemon/rollout.hpp"

#include "proxy/daemon/log.hpp"

namespace keyway::daemon {
namespace {

constexpr std::size_t kMostRetired = routing::PoolHistory::kMostRetiredLayouts;

void log_sweeps(const routing::Topology& before, const routing::Topology& after) {
  for (const routing::PoolPlan& pool : after.pools) {
    const auto was = before.pool_for(pool.id, {});
    if (!was || pool.retired.size() + before.pools[*was].retired.size() == 0) continue;
    if (pool.retired.empty() && pool.formers.empty()) {
      log::info("a sweep has ended in pool {}: former owners hold nothing more",
                pool.settings.name);
    } else if (pool.retired.size() > kMostRetired / 2) {
      log::warning("pool {} has {} layouts that await a sweep; past {}, their servers are flushed",
                   pool.settings.name, pool.retired.size(), kMostRetired);
    }
  }
}

}  // namespace

void Rollout::begin(const config::Config& config) {
  config_ = config;
  const Setup* before = current_.get();
  for (auto& topology : planner_.plan(config, io::Clock::now())) {
    before =
        steps_.emplace_back(set_up(std::move(topology), config.limits, discovery_, before)).get();
  }
  if (current_) log_sweeps(topology(), *before->topology);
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
