#include "proxy/routing/maintenance/sweeper.hpp"

#include <algorithm>

#include "proxy/routing/maintenance/key_removal.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

constexpr Duration kFirstSweepRetry = 1s;
constexpr Duration kMaxSweepRetry = 10min;

/// The serial of the newest retired layout that had the server, or zero.
std::uint32_t newest_retired_with(const PoolPlan& plan, std::size_t server) {
  std::uint32_t serial = 0;
  for (const RetiredLayout& layout : plan.retired) {
    if (std::ranges::count(layout.server_indexes, server) > 0)
      serial = std::max(serial, layout.serial);
  }
  return serial;
}

std::vector<LayoutId> retired_ids_with(const PoolPlan& plan, std::size_t server) {
  std::vector<LayoutId> ids;
  for (const RetiredLayout& layout : plan.retired) {
    if (std::ranges::count(layout.server_indexes, server) == 0) continue;
    ids.insert(ids.end(), layout.ids.begin(), layout.ids.end());
  }
  return ids;
}

/// Other pools and other programs may share the server, so only what a write through this pool
/// would delete there is a leftover. A key on a stand-in is left to StandInKeys.
bool is_leftover(const PoolMember& member, std::string_view key) {
  const PoolPlan& plan = *member.pool->plan;
  const std::size_t server = member.pool->index_of(*member.server);
  const auto had_it = [&](const RetiredLayout& layout) { return layout.places(key, server); };
  return !plan.places(key, server) &&
         plan.state->stand_in_keys.stand_in_for(key) != member.server->state &&
         std::ranges::any_of(plan.retired, had_it) && member.server->topology->leads_to(plan, key);
}

/// Another pool on the server whose keys cannot be told from this pool's, or null. Routes give each
/// key to one pool, but a pool's own listener takes any key.
const PoolPlan* conflicting_pool(const Topology& topology, const PoolPlan& plan,
                                 std::size_t server) {
  for (const Alias& alias : plan.servers[server].aliases) {
    const PoolPlan* other = alias.pool ? &topology.pools[*alias.pool] : &plan;
    if (other == &plan || (alias.server == server && other->places_like(plan))) continue;
    if (plan.has_own_listener || other->has_own_listener) return other;
  }
  return nullptr;
}

}  // namespace

void Sweeper::tick() {
  claim_.renew();
  if (busy_) return;
  const Topology& topology = context_.topology->global();
  for (LocalPool& pool : context_.topology->pools()) {
    const PoolPlan& plan = *pool.plan;
    if (!plan.settings.sweep || plan.retired.empty() || !registry_.allows_sweep(plan)) continue;
    for (std::size_t server = 0; server < plan.servers.size(); ++server) {
      const std::shared_ptr<ServerState>& state = plan.servers[server].state;
      if (state->health.state() != HealthState::up || context_.now() < state->sweep.not_before) {
        continue;
      }
      const std::uint32_t serial = newest_retired_with(plan, server);
      if (serial <= state->sweep.done_through.load()) continue;
      const bool is_shared = plan.settings.shared_journal;
      if (is_shared && registry_.is_swept(pool.servers[server], retired_ids_with(plan, server))) {
        state->sweep.done_through.store(serial);
        continue;
      }
      if (const PoolPlan* conflicting = conflicting_pool(topology, plan, server)) {
        report(plan, plan.servers[server],
               "pool " + conflicting->settings.name + " may keep the same keys there");
        continue;
      }
      if (is_shared && !claim_.is_vacant(pool.servers[server])) continue;
      if (detector_.is_complete()) {
        context_.spawn(sweep(plan.id, state, serial));
      } else if (!detector_.failure().empty()) {
        report(plan, plan.servers[server], detector_.failure());
      }
      return;
    }
  }
}

Task<> Sweeper::sweep(PoolId pool, std::shared_ptr<ServerState> state, std::uint32_t serial) {
  busy_ = true;
  TopologyRef topology = context_.topology.get();
  const PoolMember member = topology->find(pool, state.get());
  const bool is_shared = member.pool->plan->settings.shared_journal;
  const std::vector<LayoutId> layouts =
      retired_ids_with(*member.pool->plan, member.pool->index_of(*member.server));
  bool is_mine = true;
  if (is_shared) is_mine = co_await claim_.take(member);
  topology.reset();

  bool done = false;
  if (is_mine) done = co_await remove_leftovers(pool, state);
  if (is_mine && is_shared) {
    const MarkerChange result = [&](Marker& marker) {
      if (done) registry_.mark_swept(marker, layouts);
    };
    const bool is_noted = co_await claim_.release(result);
    done &= is_noted;
  }
  ServerState::Sweep& progress = state->sweep;
  if (done) progress.done_through.store(serial);
  progress.pause = done ? 0s : std::clamp(2 * progress.pause, kFirstSweepRetry, kMaxSweepRetry);
  progress.not_before = context_.now() + progress.pause;
  busy_ = false;
}

Task<bool> Sweeper::remove_leftovers(PoolId pool, const std::shared_ptr<ServerState>& state) {
  bool passed_over = false;
  const auto picks = [&](const PoolMember& member, std::string_view key) {
    if (!is_leftover(member, key)) return false;
    // A reload may have switched sweeps off, or added a conflicting pool or an address that is not
    // identified yet. Another proxy may have taken up the layout again.
    const Topology& topology = *member.server->topology;
    const PoolPlan& plan = *member.pool->plan;
    if (!plan.settings.sweep || !detector_.has_seen(topology) || !registry_.allows_sweep(plan) ||
        conflicting_pool(topology, plan, member.pool->index_of(*member.server)) != nullptr) {
      passed_over = true;
      return false;
    }
    for (const Alias& alias : member.server->plan->aliases) {
      if (!alias.pool || !topology.keeps(alias, key)) continue;
      // This pool's writes reach the key through an alias of its own, but not through another's.
      passed_over |= &topology.pools[*alias.pool] != &plan;
      return false;
    }
    return true;
  };
  const KeyRemoval job{pool, state, picks};
  const ScanOutcome outcome = co_await remove_keys(context_, job);

  const PoolMember member = context_.topology->find(pool, state.get());
  if (member && !outcome.failure.empty())
    report(*member.pool->plan, *member.server->plan, outcome.failure);
  co_return outcome.complete && !passed_over;
}

void Sweeper::report(const PoolPlan& plan, const ServerPlan& server,
                     const std::string& reason) const {
  if (std::exchange(server.state->sweep.failure, reason) != reason) {
    on_failure_(plan, server, reason);
  }
}

}  // namespace keyway::routing
