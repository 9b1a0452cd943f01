#include "proxy/rebalance/rebalancer.hpp"

#include <algorithm>
#include <limits>
#include <stdexcept>
#include <utility>

#include <fmt/core.h>

#include "proxy/protocol/message/keys.hpp"
#include "proxy/rebalance/rebalance_key.hpp"

namespace keyway::rebalance {
namespace {

using namespace std::chrono_literals;

// Each key in flight holds a value.
constexpr std::size_t kMaxInFlight = 32;
// Each restored key waits for a last check, without its value.
constexpr std::size_t kMaxTasks = 32768;
constexpr std::size_t kMaxKeysPerTurn = 1024;
// Time lost to a stall is not made up for with a burst.
constexpr auto kMaxBurst = 10ms;
constexpr auto kBusyRetry = 100ms;
constexpr auto kMaxShutdownWait = 10s;

void refuse_sasl(const config::Pool& pool) {
  if (!pool.uses_sasl()) return;
  throw std::runtime_error(
      fmt::format("pool {} logs in with SASL, and such servers cannot list their keys; choose "
                  "another with --pool",
                  pool.name));
}

}  // namespace

Rebalancer::Rebalancer(config::Config config, Options options, OnProgress on_progress)
    : config_(std::move(config)),
      options_(std::move(options)),
      on_progress_(std::move(on_progress)) {
  for (const config::Pool& pool : config_.pools) {
    if (options_.pool.value_or(pool.name) == pool.name) refuse_sasl(pool);
  }
  // An overflow would flush a server. The journal stays small, as a server's failure ends the run.
  config_.limits.journal = std::numeric_limits<std::int32_t>::max();
  config_.limits.server_queue = 2 * kMaxTasks;

  discovery_.track(config_);
  while (!discovery_.has_first_answers()) lookups_.run_for(5ms);
  for (const config::Pool& pool : config_.pools) {
    for (const config::Server& server : pool.servers) {
      if (!discovery_.resolved(server.address).empty()) continue;
      throw std::runtime_error("cannot resolve " + server.address.host);
    }
  }
  plan();
}

void Rebalancer::plan() {
  snapshot_ = workers::make_snapshot(planner_.plan(config_, loop_.now()).back(), config_.limits,
                                     discovery_, snapshot_.get());
  host_.install(*snapshot_);
  instances_ = instances_in(*context_.topology);
  std::erase_if(instances_, [this](const Instance& instance) {
    return std::ranges::none_of(instance, std::bind_front(&Rebalancer::is_chosen, this));
  });
}

Rebalancer::~Rebalancer() { finish(); }

void Rebalancer::run() {
  await_servers();
  for (const Instance& instance : instances_) walk(instance);
}

void Rebalancer::finish() {
  if (std::exchange(finished_, true)) return;
  const io::TimePoint deadline = loop_.now() + kMaxShutdownWait;
  maintenance_.begin_shutdown();
  while (!(host_.router().idle() && maintenance_.is_drained()) && loop_.now() < deadline) turn();
  host_.finish();
}

bool Rebalancer::is_chosen(const PoolMember& member) const {
  return !options_.pool || options_.pool == member.pool->plan->settings.name;
}

/// A server may have come back just now, with old values that proxies have yet to purge. So each
/// server gets the time to settle that a proxy would give it.
void Rebalancer::await_servers() {
  config::Milliseconds settle{};
  for (const Instance& instance : instances_) {
    for (const PoolMember& member : instance) {
      if (!is_chosen(member)) continue;
      while (!member.server->state->health.snapshot().answering) turn_and_check();
      settle = std::max(settle, member.pool->plan->settings.health.settle);
    }
  }
  // Each address of one server would take the other's keys for leftovers.
  for (const routing::InstanceDetector& detector = maintenance_.detector(); !detector.is_current();
       turn_and_check()) {
    if (!detector.failure().empty()) throw std::runtime_error(detector.failure());
  }
  plan();
  std::ranges::for_each(instances_, refuse_double_listing);
  if (options_.dry_run) return;
  for (const io::TimePoint end = loop_.now() + settle; loop_.now() < end;) turn_and_check();
}

void Rebalancer::walk(const Instance& instance) {
  // A copy that its last check is yet to take back must not be found here and copied in turn.
  while (!host_.router().idle()) turn_and_check();

  const PoolMember& member =
      *std::ranges::find_if(instance, std::bind_front(&Rebalancer::is_chosen, this));
  Tally& tally = tallies_.emplace_back(
      Tally{member.pool->plan->settings.name, member.server->plan->settings.name});
  KeyList keys;
  scan_keys(member, keys);

  const routing::Duration gap = routing::Duration(1s) / options_.rate;
  io::TimePoint due = loop_.now();
  std::optional<ScannedKey> item = keys.next();
  while (tally.done < tally.listed) {
    due = std::max(due, loop_.now() - kMaxBurst);
    const auto has_room = [&] {
      return item && in_flight_ < kMaxInFlight && context_.background_tasks < kMaxTasks;
    };
    for (std::size_t count = 0; count < kMaxKeysPerTurn && has_room() && due <= loop_.now();
         ++count) {
      if (start_on(std::move(*item), instance)) due += gap;
      item = keys.next();
    }
    if (has_room()) loop_.run_by(wake_, due);
    turn_and_check();
  }
}

void Rebalancer::scan_keys(const PoolMember& member, KeyList& keys) {
  using State = routing::KeyScan::State;
  const auto fail = [&](std::string_view reason) {
    throw std::runtime_error(
        fmt::format("cannot list the keys of {}: {}", title_of(member), reason));
  };
  const io::TimePoint deadline = loop_.now() + options_.crawler_wait;
  while (true) {
    const auto scan = member.server->link->scan_keys(std::bind_front(&KeyList::add, &keys));
    while (scan->state == State::running) {
      turn_and_check();
      tallies_.back().listed = keys.size();
    }
    if (scan->state == State::complete) return keys.rewind();
    if (scan->state == State::failed) fail(scan->failure);
    if (loop_.now() >= deadline) {
      fail(fmt::format("its LRU crawler is still busy after {} s; try again later, or raise --wait",
                       options_.crawler_wait.count()));
    }
    for (const io::TimePoint retry = loop_.now() + kBusyRetry; loop_.now() < retry;) {
      turn_and_check();
    }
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
      return !is_chosen(member) || !pool.sweep || options_.warming.contains(pool.name);
    });
    if (may_be_in_use) return count_as(Outcome::skipped);
  } else if (claims.size() > 1 || !is_chosen(claims.front())) {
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

void Rebalancer::turn() {
  loop_.run_by(wake_, next_tick_);
  loop_.run_turn();
  if (loop_.now() < next_tick_) return;
  next_tick_ = loop_.now() + routing::Maintenance::kTick;
  maintenance_.tick();
}

/// A server that has been away may hold old values, and only the proxies know which.
void Rebalancer::turn_and_check() {
  const io::TimePoint tick = next_tick_;
  turn();
  if (next_tick_ == tick) return;
  for (const Instance& instance : instances_) {
    for (const PoolMember& member : instance) {
      const routing::Health& health = member.server->state->health;
      if (!is_chosen(member) || health.state() == routing::HealthState::up) continue;
      throw std::runtime_error(
          fmt::format("{} is down: {}", title_of(member), health.snapshot().reason));
    }
  }
  on_progress_(tallies_, instances_.size());
}

}  // namespace keyway::rebalance
