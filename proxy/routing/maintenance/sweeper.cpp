#include "proxy/routing/maintenance/sweeper.hpp"

#include <algorithm>

#include "proxy/routing/maintenance/key_removal.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

constexpr Duration kFirstRetry = 1s;
constexpr Duration kLatestRetry = 10min;

/// Zero if no retired layout had the member.
std::uint32_t newest_retired_with(const PoolPlan& plan, std::size_t member) {
  std::uint32_t serial = 0;
  for (const RetiredLayout& layout : plan.retired) {
    if (std::ranges::count(layout.members, member) > 0) serial = std::max(serial, layout.serial);
  }
  return serial;
}

/// Other pools and other programs may share the server, so only what a write through this pool
/// would delete there is a leftover. A key on loan is purged when the loan ends.
bool is_leftover(const Seat& seat, std::string_view key) {
  const PoolPlan& plan = *seat.pool->plan;
  const std::size_t member = seat.pool->index_of(*seat.server);
  const auto had_it = [&](const RetiredLayout& layout) { return layout.places(key, member); };
  return !plan.places(key, member) && plan.state->loans.holder(key) != seat.server->state &&
         std::ranges::any_of(plan.retired, had_it) && seat.server->topology->leads_to(plan, key);
}

/// Another pool on the server whose keys cannot be told from this pool's, or null. Routes give each
/// key to one pool, but a pool's own listener takes any key.
const PoolPlan* rival_of(const Topology& topology, const PoolPlan& plan, std::size_t member) {
  for (const Alias& alias : plan.members[member].aliases) {
    const PoolPlan* other = alias.pool ? &topology.pools[*alias.pool] : &plan;
    if (other == &plan || (alias.member == member && other->places_like(plan))) continue;
    if (plan.has_own_listener || other->has_own_listener) return other;
  }
  return nullptr;
}

}  // namespace

void Sweeper::tick() {
  if (busy_) return;
  const Topology& topology = runtime_.view->topology();
  for (const PoolPlan& plan : topology.pools) {
    if (!plan.settings.sweep) continue;
    for (std::size_t member = 0; !plan.retired.empty() && member < plan.members.size(); ++member) {
      const std::shared_ptr<ServerState>& state = plan.members[member].state;
      if (state->health.condition() != Condition::up || runtime_.now() < state->sweep.not_before) {
        continue;
      }
      const std::uint32_t serial = newest_retired_with(plan, member);
      if (serial <= state->sweep.done_through.load()) continue;
      if (const PoolPlan* rival = rival_of(topology, plan, member)) {
        report(plan, plan.members[member],
               "pool " + rival->settings.name + " may keep the same keys there");
        continue;
      }
      if (census_.is_complete()) {
        runtime_.spawn(sweep(plan.id, state, serial));
      } else if (!census_.failure().empty()) {
        report(plan, plan.members[member], census_.failure());
      }
      return;
    }
  }
}

Task<> Sweeper::sweep(PoolId pool, std::shared_ptr<ServerState> state, std::uint32_t serial) {
  busy_ = true;
  bool passed_over = false;
  const auto picks = [&](const Seat& seat, std::string_view key) {
    if (!is_leftover(seat, key)) return false;
    // A reload may have switched sweeps off, or brought a rival or an address not yet identified.
    const Topology& topology = *seat.server->topology;
    const PoolPlan& plan = *seat.pool->plan;
    if (!plan.settings.sweep || !census_.has_seen(topology) ||
        rival_of(topology, plan, seat.pool->index_of(*seat.server)) != nullptr) {
      passed_over = true;
      return false;
    }
    for (const Alias& alias : seat.server->member->aliases) {
      if (!alias.pool || !topology.keeps(alias, key)) continue;
      // This pool's writes reach the key through an alias of its own, but not through another's.
      passed_over |= &topology.pools[*alias.pool] != &plan;
      return false;
    }
    return true;
  };
  const KeyRemoval job{pool, state, picks};
  const RemovalOutcome outcome = co_await remove_keys(runtime_, job);

  const Seat seat = Seat::of(runtime_, pool, state.get());
  if (seat && !outcome.failure.empty())
    report(*seat.pool->plan, *seat.server->member, outcome.failure);
  const bool done = outcome.complete && !passed_over;
  ServerState::Sweep& progress = state->sweep;
  if (done) progress.done_through.store(serial);
  progress.pause = done ? 0s : std::clamp(2 * progress.pause, kFirstRetry, kLatestRetry);
  progress.not_before = runtime_.now() + progress.pause;
  busy_ = false;
}

void Sweeper::report(const PoolPlan& plan, const Member& member, const std::string& reason) const {
  if (std::exchange(member.state->sweep.failure, reason) != reason) {
    on_failure_(plan, member, reason);
  }
}

}  // namespace keyway::routing
