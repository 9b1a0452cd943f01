#include "proxy/routing/topology/planner.hpp"

#include <algorithm>
#include <array>
#include <bitset>

#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/format/cas_token.hpp"

namespace keyway::routing {
namespace {

/// Tags follow from names alone, so that a token from one proxy is good at another.
void assign_tags(std::vector<Member>& members, std::size_t current) {
  std::vector<Member*> by_name;
  by_name.reserve(members.size());
  for (Member& member : members) by_name.push_back(&member);
  std::sort(by_name.begin(), by_name.begin() + current,
            [](const Member* a, const Member* b) { return a->settings.name < b->settings.name; });

  std::bitset<kLargestTag> taken;
  for (Member* member : by_name) {
    std::size_t slot = hash_of(member->settings.name) % taken.size();
    while (taken[slot] && !taken.all()) slot = (slot + 1) % taken.size();
    taken[slot] = true;
    member->tag = slot + 1;
  }
}

}  // namespace

Planner::Steps Planner::plan(const config::Config& config, TimePoint now) {
  journal_budget_->set_limit(config.limits.journal);
  loan_budget_->set_limit(config.limits.journal);
  std::erase_if(pools_, [&](const auto& entry) {
    return std::ranges::count(config.pools, entry.first, &config::Pool::name) == 0;
  });

  // First writes begin to cover the new layouts, then reads move over, and only then do writes
  // stop covering the old ones.
  const auto is_routed = [](const config::Listener& listener) { return !listener.pool; };
  const Topology blank{.routes = config.routes,
                       .has_routed_listener = std::ranges::any_of(config.listeners, is_routed),
                       .allow_flush = config.allow_flush,
                       .repair_rate = config.limits.repair_rate,
                       .server_queue = config.limits.server_queue};
  std::array<Topology, 3> steps{blank, blank, blank};
  std::array<bool, 3> needed{false, false, true};
  for (const config::Pool& pool : config.pools) {
    const auto [entry, is_new] =
        pools_.try_emplace(pool.name, journal_budget_, loan_budget_, threads_, resolve_);
    PoolHistory& history = entry->second;
    history.follow_respellings(pool);
    const Arrangement after = history.rearrange(pool, now);
    const Arrangement before = is_new ? after : history.arrangement();

    Arrangement widened = before;
    widened.add(after.current);
    for (const Layout& layout : after.others) widened.add(layout);
    Arrangement switched = after;
    switched.add(before.current);
    for (const Layout& layout : before.others) switched.add(layout);
    for (Layout& layout : switched.others) layout.consulted = after.has(layout);

    needed[0] |= widened.others.size() > before.others.size();
    needed[1] |= switched.others.size() > after.others.size();
    steps[0].pools.push_back(plan_pool(config, pool, widened, now));
    steps[1].pools.push_back(plan_pool(config, pool, switched, now));
    history.state()->relayouts.store(after.relayouts);
    history.settle_on(after);
    steps[2].pools.push_back(plan_pool(config, pool, after, now));
  }

  aliases_.link(steps);
  Steps wanted;
  for (std::size_t step = 0; step < steps.size(); ++step) {
    if (!needed[step]) continue;
    wanted.push_back(std::make_shared<const Topology>(std::move(steps[step])));
  }
  return wanted;
}

std::optional<TimePoint> Planner::next_expiry() const {
  std::optional<TimePoint> soonest;
  for (const auto& [name, history] : pools_) {
    for (const Layout& layout : history.warming()) {
      if (!soonest || layout.until < soonest) soonest = layout.until;
    }
  }
  return soonest;
}

bool Planner::has_swept_layout() const {
  return std::ranges::any_of(pools_,
                             [](const auto& entry) { return entry.second.has_swept_layout(); });
}

PoolId Planner::id_of(const std::string& pool) {
  return ids_.try_emplace(pool, ids_.size() + 1).first->second;
}

PoolPlan Planner::plan_pool(const config::Config& config, const config::Pool& pool,
                            const Arrangement& arrangement, TimePoint now) {
  PoolHistory& history = pools_.at(pool.name);
  PoolPlan plan{.id = id_of(pool.name),
                .settings = pool,
                .placement = arrangement.current.placement,
                .state = history.state(),
                .relayouts = arrangement.relayouts};
  plan.has_own_listener = std::ranges::any_of(config.listeners, [&](const auto& listener) {
    return listener.pool && &config.pools[*listener.pool] == &pool;
  });

  std::map<std::string, std::size_t> indexes;
  const auto index_of = [&](const config::Server& server) {
    const auto [entry, is_new] = indexes.try_emplace(server.address.text(), plan.members.size());
    if (is_new) {
      plan.members.push_back({.settings = server,
                              .state = history.state_of(server.address, now),
                              .nearby = !config.zone.empty() && server.zone == config.zone});
      plan.members.back().state->health.configure(pool.health, pool.timeout);
    }
    return entry->second;
  };
  std::ranges::for_each(arrangement.current.servers, index_of);
  for (const Layout& layout : arrangement.others) {
    FormerLayout former{{layout.placement}, layout.consulted, layout.until};
    std::ranges::transform(layout.servers, std::back_inserter(former.members), index_of);
    plan.formers.push_back(std::move(former));
  }
  for (const Layout& layout : history.retired()) {
    // It must not be swept until no thread can store under it any more.
    if (arrangement.has(layout)) continue;
    RetiredLayout& retired = plan.retired.emplace_back(RetiredLayout{{layout.placement}});
    retired.serial = layout.serial;
    for (const config::Server& server : layout.servers) {
      const auto known = indexes.find(server.address.text());
      retired.members.push_back(known == indexes.end() ? RetiredLayout::kDeparted : known->second);
    }
  }
  assign_tags(plan.members, arrangement.current.servers.size());
  return plan;
}

}  // namespace keyway::routing
