#include "proxy/routing/topology/planner.hpp"

#include <algorithm>
#include <array>
#include <bitset>
#include <set>

#include "proxy/routing/format/cas_token.hpp"
#include "proxy/routing/format/stable_hash.hpp"

namespace keyway::routing {
namespace {

/// CAS tags follow from names alone, so that a token from one proxy is good at another.
void assign_tags(std::vector<ServerPlan>& servers, std::size_t current) {
  std::vector<ServerPlan*> by_name;
  by_name.reserve(servers.size());
  for (ServerPlan& server : servers) by_name.push_back(&server);
  std::sort(
      by_name.begin(), by_name.begin() + current,
      [](const ServerPlan* a, const ServerPlan* b) { return a->settings.name < b->settings.name; });

  std::bitset<kMaxTag> taken;
  for (ServerPlan* server : by_name) {
    std::size_t slot = stable_hash(server->settings.name) % taken.size();
    while (taken[slot] && !taken.all()) slot = (slot + 1) % taken.size();
    taken[slot] = true;
    server->cas_tag = slot + 1;
  }
}

}  // namespace

Planner::Steps Planner::plan(const config::Config& config, TimePoint now) {
  journal_quota_->set_limit(config.limits.journal);
  stand_in_quota_->set_limit(config.limits.journal);
  std::erase_if(pools_, [&](const auto& entry) {
    return std::ranges::count(config.pools, entry.first, &config::Pool::name) == 0;
  });

  // First writes begin to cover the new layouts, then reads move over, and only then do writes stop
  // covering the old layouts.
  const auto is_routed = [](const config::Listener& listener) { return !listener.pool; };
  const Topology blank{.routes = config.routes,
                       .has_routed_listener = std::ranges::any_of(config.listeners, is_routed),
                       .allow_flush = config.allow_flush,
                       .repair_rate = config.limits.repair_rate,
                       .server_queue = config.limits.server_queue,
                       .journal_limit = config.limits.journal,
                       .max_value = config.limits.max_value,
                       .memory_limit = config.limits.memory,
                       // The last thread does maintenance.
                       .workers = std::max<std::size_t>(threads_ - 1, 1)};
  std::array<Topology, 3> steps{blank, blank, blank};
  std::array<bool, 3> needed{false, false, true};
  for (const config::Pool& pool : config.pools) {
    PoolHistory& history =
        pools_.try_emplace(pool.name, journal_quota_, stand_in_quota_, threads_, resolve_)
            .first->second;
    const bool has_served = !history.awaits_fleet();
    history.merge_aliases(pool);
    const LayoutSet after = history.next_layouts(pool, now);
    const LayoutSet before = has_served ? history.layouts() : after;

    LayoutSet widened = before;
    widened.add(after.current);
    for (const LayoutRecord& layout : after.others) widened.add(layout);
    LayoutSet switched = after;
    switched.add(before.current);
    for (const LayoutRecord& layout : before.others) switched.add(layout);
    for (LayoutRecord& layout : switched.others) layout.used_by_reads = after.has(layout);

    needed[0] |= widened.others.size() > before.others.size();
    needed[1] |= switched.others.size() > after.others.size();
    steps[0].pools.push_back(plan_pool(config, pool, widened, now));
    steps[1].pools.push_back(plan_pool(config, pool, switched, now));
    history.state()->layout_epoch.store(after.layout_epoch);
    history.commit(after);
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
    for (const LayoutRecord& layout : history.warming()) {
      if (!soonest || layout.until < soonest) soonest = layout.until;
    }
  }
  return soonest;
}

bool Planner::has_swept_layout() const {
  return std::ranges::any_of(pools_,
                             [](const auto& entry) { return entry.second.has_swept_layout(); });
}

bool Planner::has_fleet_news() const {
  return std::ranges::any_of(pools_,
                             [](const auto& entry) { return entry.second.has_fleet_news(); });
}

PoolId Planner::id_of(const std::string& pool) {
  return ids_.try_emplace(pool, ids_.size() + 1).first->second;
}

PoolPlan Planner::plan_pool(const config::Config& config, const config::Pool& pool,
                            const LayoutSet& layouts, TimePoint now) {
  PoolHistory& history = pools_.at(pool.name);
  PoolPlan plan{.id = id_of(pool.name),
                .settings = pool,
                .placement = layouts.current.placement,
                .state = history.state(),
                .layout_epoch = layouts.layout_epoch,
                .awaits_fleet = history.awaits_fleet()};
  plan.has_own_listener = std::ranges::any_of(config.listeners, [&](const auto& listener) {
    return listener.pool && &config.pools[*listener.pool] == &pool;
  });

  std::map<std::string, std::size_t> indexes;
  std::set<std::string_view> names;
  const auto index_of = [&](const config::Server& server) {
    if (!has_address(server)) return OtherLayout::kDeparted;
    const auto [entry, is_new] = indexes.try_emplace(server.address.id(), plan.servers.size());
    if (is_new) {
      // A server that has moved leaves its name to its new address.
      const std::string name = names.insert(server.name).second
                                   ? server.name
                                   : server.name + " at " + server.address.text();
      plan.servers.push_back({.settings = server,
                              .state = history.state_of(server.address, now),
                              .id = server_id(name),
                              .marker_key = marker_key(pool.name, name),
                              .nearby = !config.zone.empty() && server.zone == config.zone});
      plan.servers.back().state->health.configure(pool.health, pool.timeout);
    }
    return entry->second;
  };
  std::ranges::for_each(layouts.current.servers, index_of);
  for (const LayoutRecord& layout : layouts.others) {
    SecondaryLayout secondary{{layout.placement}, layout.used_by_reads, layout.until};
    std::ranges::transform(layout.servers, std::back_inserter(secondary.server_indexes), index_of);
    plan.secondary_layouts.push_back(std::move(secondary));
  }
  for (const LayoutRecord& layout : history.retired()) {
    // A layout is not offered for a sweep until no thread can store under it any more.
    if (layouts.has(layout)) continue;
    RetiredLayout& retired = plan.retired.emplace_back(RetiredLayout{{layout.placement}});
    retired.serial = layout.serial;
    retired.ids = layout.ids;
    for (const config::Server& server : layout.servers) {
      const auto known = indexes.find(server.address.id());
      retired.server_indexes.push_back(known == indexes.end() ? OtherLayout::kDeparted
                                                              : known->second);
    }
  }
  assign_tags(plan.servers, layouts.current.servers.size());
  return plan;
}

}  // namespace keyway::routing
