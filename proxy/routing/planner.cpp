#include "proxy/routing/planner.hpp"

#include <algorithm>
#include <array>
#include <bitset>
#include <set>

#include "proxy/routing/cas_token.hpp"
#include "proxy/routing/key_hash.hpp"

namespace keyway::routing {
namespace {

// Each costs every write a delete on another server.
constexpr std::size_t kMostWarmingLayouts = 4;
constexpr std::size_t kMostRetiredLayouts = 16;
constexpr std::size_t kMostDeparted = 4096;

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

bool Planner::Layout::places_like(const Layout& other) const {
  return placement == other.placement &&
         std::ranges::equal(servers, other.servers, {}, &config::Server::address,
                            &config::Server::address);
}

bool Planner::Arrangement::has(const Layout& layout) const {
  const auto is_alike = [&](const Layout& other) { return layout.places_like(other); };
  return is_alike(current) || std::ranges::any_of(others, is_alike);
}

void Planner::Arrangement::add(const Layout& layout) {
  if (!has(layout)) others.push_back(layout);
}

std::vector<ServerState*> Planner::History::unswept(const Layout& layout) const {
  std::vector<ServerState*> states;
  for (const config::Server& server : layout.servers) {
    const auto known = servers.find(server.address.text());
    if (known != servers.end() && known->second->sweep.done_through.load() < layout.serial) {
      states.push_back(known->second.get());
    }
  }
  return states;
}

Planner::Steps Planner::plan(const config::Config& config, TimePoint now, const Resolve& resolve) {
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
                       .repair_rate = config.limits.repair_rate};
  std::array<Topology, 3> steps{blank, blank, blank};
  std::array<bool, 3> needed{false, false, true};
  for (const config::Pool& pool : config.pools) {
    History& history = pools_[pool.name];
    if (resolve) follow_respellings(history, pool, resolve);
    const Arrangement after = rearrange(history, pool, now);
    const Arrangement before = history.state ? history.arrangement : after;
    if (!history.state) history.state = std::make_shared<PoolState>(loan_budget_);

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
    steps[2].pools.push_back(plan_pool(config, pool, after, now));
    history.arrangement = after;
    history.state->relayouts.store(after.relayouts);
    forget_unused_servers(history);
  }

  Steps wanted;
  for (std::size_t step = 0; step < steps.size(); ++step) {
    if (needed[step]) wanted.push_back(std::make_shared<const Topology>(std::move(steps[step])));
  }
  return wanted;
}

std::optional<TimePoint> Planner::next_expiry() const {
  std::optional<TimePoint> soonest;
  for (const auto& [name, history] : pools_) {
    for (const Layout& layout : history.warming) {
      if (!soonest || layout.until < soonest) soonest = layout.until;
    }
  }
  return soonest;
}

bool Planner::has_swept_layout() const {
  return std::ranges::any_of(pools_, [](const auto& entry) {
    const History& history = entry.second;
    return std::ranges::any_of(
        history.retired, [&](const Layout& layout) { return history.unswept(layout).empty(); });
  });
}

PoolId Planner::id_of(const std::string& pool) {
  return ids_.try_emplace(pool, ids_.size() + 1).first->second;
}

Planner::Layout Planner::layout_for(const History& history,
                                    const std::vector<config::Server>& servers,
                                    std::vector<hashing::Member> members,
                                    const hashing::Rules& rules) {
  const auto fits = [&](const Layout& known) {
    return known.placement && known.placement->rules() == rules &&
           std::ranges::equal(known.placement->members(), members);
  };
  const Arrangement& known = history.arrangement;
  if (fits(known.current)) return {servers, known.current.placement};
  for (const std::vector<Layout>* layouts : {&known.others, &history.retired}) {
    const auto other = std::ranges::find_if(*layouts, fits);
    if (other != layouts->end()) return {servers, other->placement};
  }
  return {servers, std::make_shared<const hashing::Placement>(std::move(members), rules)};
}

/// A server that is now listed by name instead of by IP address, or the like, is the same server.
/// Taken for a former owner, it would have each write deleted from it again.
void Planner::follow_respellings(History& history, const config::Pool& pool,
                                 const Resolve& resolve) {
  std::set<std::string> listed;
  std::map<std::string, config::Address> newcomers;  // By IP address.
  for (const config::Server& server : pool.servers) {
    listed.insert(server.address.text());
    if (server.follows_dns || history.servers.contains(server.address.text())) continue;
    for (const config::Address& ip : resolve(server.address)) newcomers[ip.text()] = server.address;
  }
  const auto respell = [&](Layout& layout) {
    for (config::Server& server : layout.servers) {
      const std::string old = server.address.text();
      if (server.follows_dns || listed.contains(old)) continue;
      for (const config::Address& ip : resolve(server.address)) {
        if (newcomers.contains(ip.text())) server.address = newcomers[ip.text()];
      }
      if (auto state = history.servers.extract(old)) {
        state.key() = server.address.text();
        history.servers.insert(std::move(state));
      }
    }
  };
  respell(history.arrangement.current);
  std::ranges::for_each(history.arrangement.others, respell);
  std::ranges::for_each(history.warming, respell);
  std::ranges::for_each(history.retired, respell);
}

Planner::Arrangement Planner::rearrange(History& history, const config::Pool& pool, TimePoint now) {
  Arrangement next{layout_for(history, pool.servers, pool.members(), pool.placement)};
  Layout previous = history.arrangement.current;
  if (previous.placement) {
    next.relayouts = history.arrangement.relayouts + (previous.places_like(next.current) ? 0 : 1);
    previous.until = now + pool.warmup;
    history.warming.insert(history.warming.begin(), std::move(previous));
  }
  if (const auto& other = pool.transition) {
    next.add(layout_for(history, other->servers, other->members(), other->placement));
  }
  std::erase_if(history.retired, [&](const Layout& layout) {
    return next.has(layout) || history.unswept(layout).empty();
  });

  const std::uint32_t retired_before = history.last_serial;
  for (Layout& layout : std::exchange(history.warming, {})) {
    if (layout.places_like(next.current)) continue;
    layout.was_transition |= next.has(layout);
    if (layout.until > now && history.warming.size() < kMostWarmingLayouts) {
      history.warming.push_back(std::move(layout));
    } else if (!layout.was_transition) {
      // A transition is for fleets of proxies, where one `rebalance` beats a sweep by each.
      layout.serial = ++history.last_serial;
      history.retired.push_back(std::move(layout));
    }
  }
  limit_retired(history, retired_before);
  for (const Layout& layout : history.warming) next.add(layout);
  return next;
}

/// Only a flush keeps what a forgotten layout left behind from going stale. It also stands for the
/// sweep of all layouts up to `retired_before`, under which no thread stores any more.
void Planner::limit_retired(History& history, std::uint32_t retired_before) {
  while (history.retired.size() > kMostRetiredLayouts) {
    for (ServerState* state : history.unswept(history.retired.front())) {
      state->journal.owe_flush();
      state->sweep.done_through.store(retired_before);
    }
    history.retired.erase(history.retired.begin());
  }
}

void Planner::forget_unused_servers(History& history) {
  std::set<std::string> used;
  const auto note = [&](const Layout& layout) {
    for (const config::Server& server : layout.servers) used.insert(server.address.text());
  };
  note(history.arrangement.current);
  std::ranges::for_each(history.arrangement.others, note);
  std::erase_if(history.servers, [&](const auto& entry) {
    if (used.contains(entry.first)) return false;
    history.departed.push_back(entry.first);
    if (history.departed.size() > kMostDeparted) history.departed.pop_front();
    return true;
  });
}

PoolPlan Planner::plan_pool(const config::Config& config, const config::Pool& pool,
                            const Arrangement& arrangement, TimePoint now) {
  History& history = pools_[pool.name];
  PoolPlan plan{.id = id_of(pool.name),
                .settings = pool,
                .placement = arrangement.current.placement,
                .state = history.state,
                .relayouts = arrangement.relayouts};
  plan.has_own_listener = std::ranges::any_of(config.listeners, [&](const auto& listener) {
    return listener.pool && &config.pools[*listener.pool] == &pool;
  });

  std::map<std::string, std::size_t> indexes;
  const auto index_of = [&](const config::Server& server) {
    const auto [entry, is_new] = indexes.try_emplace(server.address.text(), plan.members.size());
    if (is_new) {
      plan.members.push_back({.settings = server,
                              .state = state_of(history, entry->first, now),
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
  for (const Layout& layout : history.retired) {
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

std::shared_ptr<ServerState> Planner::state_of(History& history, const std::string& address,
                                               TimePoint now) {
  std::shared_ptr<ServerState>& state = history.servers[address];
  if (!state) {
    state = std::make_shared<ServerState>(now, journal_budget_, threads_);
    // It has missed every write since it left.
    if (std::erase(history.departed, address) > 0) state->journal.owe_flush();
  }
  return state;
}

}  // namespace keyway::routing
