#include "proxy/scan/rebalancer.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "proxy/protocol/message/keys.hpp"
#include "proxy/scan/rebalance_key.hpp"

namespace keyway::scan {
namespace {

using namespace std::chrono_literals;

// Each key in flight holds a value.
constexpr std::size_t kMaxInFlight = 32;
constexpr std::size_t kMaxKeysPerTurn = 1024;
// Time lost to a stall is not made up for with a burst.
constexpr auto kMaxBurst = 10ms;

}  // namespace

Rebalancer::Rebalancer(config::Config config, Options options, OnProgress on_progress)
    : options_(std::move(options)),
      on_progress_(std::move(on_progress)),
      scanner_(std::move(config), options_.pool) {
  if (options_.dry_run) scanner_.only_read();
  if (const auto host = scanner_.unresolved_host()) {
    throw std::runtime_error("cannot resolve " + *host);
  }
}

void Rebalancer::run() {
  await_servers();
  for (const Instance& instance : scanner_.instances()) walk(instance);
}

/// A server may have come back just now, with old values that proxies have yet to purge. So each
/// server gets the time to settle that a proxy would give it.
void Rebalancer::await_servers() {
  config::Milliseconds settle{};
  for (const Instance& instance : scanner_.instances()) {
    for (const PoolMember& member : instance) {
      if (!scanner_.is_chosen(member)) continue;
      while (!member.server->state->health.snapshot().answering) turn_and_check();
      settle = std::max(settle, member.pool->plan->settings.health.settle);
    }
  }
  // Each address of one server would take the other's keys for leftovers.
  for (const routing::InstanceDetector& detector = scanner_.detector(); !detector.is_current();
       turn_and_check()) {
    if (!detector.failure().empty()) throw std::runtime_error(detector.failure());
  }
  scanner_.plan();
  std::ranges::for_each(scanner_.instances(), refuse_double_listing);
  if (options_.dry_run) return;
  for (const io::TimePoint end = scanner_.now() + settle; scanner_.now() < end;) turn_and_check();
}

void Rebalancer::walk(const Instance& instance) {
  // A copy that its last check is yet to take back must not be found here and copied in turn.
  while (!scanner_.idle()) turn_and_check();

  const PoolMember& member = scanner_.first_chosen(instance);
  Tally& tally = tallies_.emplace_back(
      Tally{member.pool->plan->settings.name, member.server->plan->settings.name});
  KeyList keys;
  const auto on_key = [&](std::string_view key, std::uint64_t cas) {
    if (!routing::is_keyways_own(key)) keys.add(key, cas);
  };
  scanner_.scan_keys(member, on_key, options_.crawler_wait, [&] {
    turn_and_check();
    tally.listed = keys.size();
  });
  keys.rewind();

  const routing::Duration gap = routing::Duration(1s) / options_.rate;
  io::TimePoint due = scanner_.now();
  std::optional<ScannedKey> item = keys.next();
  while (tally.done < tally.listed) {
    due = std::max(due, scanner_.now() - kMaxBurst);
    const auto has_room = [&] {
      // Each restored key stays a task until its last check, without its value.
      return item && in_flight_ < kMaxInFlight && context_.background_tasks < Scanner::kMaxTasks;
    };
    for (std::size_t count = 0; count < kMaxKeysPerTurn && has_room() && due <= scanner_.now();
         ++count) {
      if (start_on(std::move(*item), instance)) due += gap;
      item = keys.next();
    }
    if (has_room()) scanner_.wake_by(due);
    turn_and_check();
  }
}

bool Rebalancer::start_on(ScannedKey item, const Instance& instance) {
  const auto count_as = [this](Outcome outcome) {
    tallies_.back().count(outcome);
    return false;
  };
  if (!protocol::is_valid_key(item.key)) return count_as(Outcome::skipped);

  const std::vector<PoolMember> claims = claims_on(item.key, instance, context_.topology->global());
  const bool leftover = claims.empty();
  if (leftover) {
    const bool may_be_in_use = std::ranges::any_of(instance, [this](const PoolMember& member) {
      const config::Pool& pool = member.pool->plan->settings;
      return !scanner_.is_chosen(member) || !pool.sweep || options_.warming.contains(pool.name);
    });
    if (may_be_in_use) return count_as(Outcome::skipped);
  } else if (claims.size() > 1 || !scanner_.is_chosen(claims.front())) {
    // With two claims, there is no telling which pool's other owners should have the key.
    return count_as(Outcome::skipped);
  } else if (const routing::PoolPlan& plan = *claims.front().pool->plan;
             plan.secondary_layouts.empty() && plan.placement->rules().replicas == 1) {
    return count_as(Outcome::in_place);
  }
  context_.spawn(
      rebalance_key(std::move(item), leftover ? instance.front() : claims.front(), leftover));
  return true;
}

routing::Task<> Rebalancer::rebalance_key(ScannedKey item, PoolMember member, bool leftover) {
  ++in_flight_;
  routing::ReplicaSet replicas(context_, context_.topology.get(), *member.pool,
                               buffer::Bytes::copy_of(item.key));
  routing::Task<Outcome> work = leftover
                                    ? remove_leftover(*member.server, item, options_.dry_run)
                                    : sync_replicas(replicas, *member.server, options_.dry_run);
  const Outcome outcome = co_await work;
  tallies_.back().count(outcome);
  --in_flight_;
}

/// A server that has been away may hold old values, and only the proxies know which.
void Rebalancer::turn_and_check() {
  if (!scanner_.turn()) return;
  for (const Instance& instance : scanner_.instances()) {
    for (const PoolMember& member : instance) {
      if (scanner_.is_chosen(member)) require_up(member);
    }
  }
  on_progress_(tallies_, scanner_.instances().size());
}

}  // namespace keyway::scan
