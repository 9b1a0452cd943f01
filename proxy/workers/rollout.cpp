#include "proxy/workers/rollout.hpp"

#include <cassert>
#include <set>
#include <string>

#include "proxy/platform/log.hpp"

namespace keyway::workers {
namespace {

constexpr std::size_t kMaxRetired = routing::PoolHistory::kMaxRetiredLayouts;

void log_sweeps(const routing::Topology& before, const routing::Topology& after) {
  for (const routing::PoolPlan& pool : after.pools) {
    const auto was = before.pool_for(pool.id, {});
    if (!was || pool.retired.size() + before.pools[*was].retired.size() == 0) continue;
    if (pool.retired.empty() && pool.secondary_layouts.empty()) {
      log::info("a sweep has ended in pool {}: former owners hold nothing more",
                pool.settings.name);
    } else if (pool.retired.size() > kMaxRetired / 2) {
      log::warning(
          "pool {} has {} layouts that await a sweep; past {}, each write deletes on all their "
          "servers",
          pool.settings.name, pool.retired.size(), kMaxRetired);
    }
  }
}

/// A warning for each server that a pool's current layout lists under two addresses.
std::set<std::string> doubled_servers(const routing::Topology& topology) {
  std::set<std::string> messages;
  for (const routing::PoolPlan& pool : topology.pools) {
    for (std::size_t index = 0; index < pool.current_servers(); ++index) {
      const routing::ServerPlan* first = pool.first_alias_of(index);
      // The config has warned of an address that it repeats.
      if (first == nullptr || pool.servers[index].settings.address.repeat > 0) continue;
      messages.insert(fmt::format(
          "{} and {} in pool {} are the same server, so it takes two shares of the keys{}",
          first->settings.address.text(), pool.servers[index].settings.address.text(),
          pool.settings.name,
          pool.placement->rules().replicas > 1 ? " and may hold two copies of one key" : ""));
    }
  }
  return messages;
}

}  // namespace

void Rollout::begin(const config::Config& config) {
  assert(!busy() && "a rollout must finish before the next begins");
  config_ = config;
  const RoutingSnapshot* before = current_.get();
  for (auto& topology : planner_.plan(config, io::Clock::now())) {
    before =
        steps_.emplace_back(make_snapshot(std::move(topology), config.limits, discovery_, before))
            .get();
  }
  if (current_) log_sweeps(topology(), *before->topology);
  const std::set<std::string> logged =
      current_ ? doubled_servers(topology()) : std::set<std::string>();
  for (const std::string& message : doubled_servers(*before->topology)) {
    if (!logged.contains(message)) log::write(log::Level::warning, message);
  }
  advance();
}

void Rollout::advance() {
  if (steps_.empty() || !outgoing_.expired()) return;
  if (current_) outgoing_ = current_->topology;
  current_ = std::move(steps_.front());
  steps_.pop_front();
  threads_.install(current_, config_);
}

bool Rollout::warm_up_has_ended() const {
  const auto expiry = planner_.next_expiry();
  return expiry && *expiry <= io::Clock::now();
}

}  // namespace keyway::workers
