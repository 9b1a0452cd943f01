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

// Each holds a value.
constexpr std::size_t kMostInFlight = 32;
// Each restored key waits for a last check, without its value.
constexpr std::size_t kMostTasks = 32768;
constexpr std::size_t kKeysPerTurn = 1024;
// Time lost to a stall is not made up for with a burst.
constexpr auto kLongestBurst = 10ms;
constexpr auto kBusyRetry = 100ms;
constexpr auto kLongestWindDown = 10s;

void refuse_sasl(const config::Pool& pool) {
  if (!pool.uses_sasl()) return;
  throw std::runtime_error(
      fmt::format("pool {} logs in with SASL, and such servers cannot list their keys; choose "
                  "another with --pool",
                  pool.name));
}

}  // namespace

Rebalancer::Rebalancer(config::Config config, Options options, Watch watch)
    : config_(std::move(config)), options_(std::move(options)), watch_(std::move(watch)) {
  for (const config::Pool& pool : config_.pools) {
    if (options_.pool.value_or(pool.name) == pool.name) refuse_sasl(pool);
  }
  // An overflow would flush a server. The journal stays small, as a server's failure ends the run.
  config_.limits.journal = std::numeric_limits<std::int32_t>::max();
  config_.limits.server_queue = 2 * kMostTasks;

  discovery_.track(config_);
  while (!discovery_.settled()) lookups_.run_for(5ms);
  for (const config::Pool& pool : config_.pools) {
    for (const config::Server& server : pool.servers) {
      if (!discovery_.resolved(server.address).empty()) continue;
      throw std::runtime_error("cannot resolve " + server.address.host);
    }
  }
  plan();
}

void Rebalancer::plan() {
  setup_ = workers::set_up(planner_.plan(config_, loop_.now()).back(), config_.limits, discovery_,
                           setup_.get());
  station_.install(*setup_);
  sites_ = sites_in(*runtime_.view);
  std::erase_if(sites_, [this](const Site& site) {
    return std::ranges::none_of(site, std::bind_front(&Rebalancer::is_chosen, this));
  });
}

Rebalancer::~Rebalancer() { finish(); }

void Rebalancer::run() {
  await_servers();
  for (const Site& site : sites_) walk(site);
}

void Rebalancer::finish() {
  if (std::exchange(finished_, true)) return;
  const io::TimePoint deadline = loop_.now() + kLongestWindDown;
  upkeep_.wind_down();
  while (!(station_.router().idle() && upkeep_.wound_down()) && loop_.now() < deadline) turn();
  station_.finish();
}

bool Rebalancer::is_chosen(const Seat& seat) const {
  return !options_.pool || options_.pool == seat.pool->plan->settings.name;
}

/// A server may have come back just now, with old values that proxies have yet to purge. So each
/// gets the time to settle that a proxy would give it.
void Rebalancer::await_servers() {
  config::Duration settle{};
  for (const Site& site : sites_) {
    for (const Seat& seat : site) {
      if (!is_chosen(seat)) continue;
      while (!seat.server->state->health.report().answering) turn_and_check();
      settle = std::max(settle, seat.pool->plan->settings.health.settle);
    }
  }
  // Each address of one server would take the other's keys for leftovers.
  for (const routing::Census& census = upkeep_.census(); !census.is_current(); turn_and_check()) {
    if (!census.failure().empty()) throw std::runtime_error(census.failure());
  }
  plan();
  std::ranges::for_each(sites_, refuse_double_listing);
  if (options_.dry_run) return;
  for (const io::TimePoint end = loop_.now() + settle; loop_.now() < end;) turn_and_check();
}

void Rebalancer::walk(const Site& site) {
  // A copy that its last check is yet to take back must not be found here and copied in turn.
  while (!station_.router().idle()) turn_and_check();

  const Seat& seat = *std::ranges::find_if(site, std::bind_front(&Rebalancer::is_chosen, this));
  Tally& tally = tallies_.emplace_back(
      Tally{seat.pool->plan->settings.name, seat.server->member->settings.name});
  KeyList keys;
  list_keys(seat, keys);

  const routing::Duration gap = routing::Duration(1s) / options_.rate;
  io::TimePoint due = loop_.now();
  std::optional<Listed> item = keys.next();
  while (tally.done < tally.listed) {
    due = std::max(due, loop_.now() - kLongestBurst);
    const auto has_room = [&] {
      return item && in_flight_ < kMostInFlight && runtime_.background_tasks < kMostTasks;
    };
    for (std::size_t count = 0; count < kKeysPerTurn && has_room() && due <= loop_.now(); ++count) {
      if (start_on(std::move(*item), site)) due += gap;
      item = keys.next();
    }
    if (has_room()) loop_.run_by(wake_, due);
    turn_and_check();
  }
}

void Rebalancer::list_keys(const Seat& seat, KeyList& keys) {
  using State = routing::Listing::State;
  const auto fail = [&](std::string_view reason) {
    throw std::runtime_error(fmt::format("cannot list the keys of {}: {}", seat.title(), reason));
  };
  const io::TimePoint deadline = loop_.now() + options_.crawler_wait;
  while (true) {
    const auto listing = seat.server->link->list_keys(std::bind_front(&KeyList::add, &keys));
    while (listing->state == State::running) {
      turn_and_check();
      tallies_.back().listed = keys.size();
    }
    if (listing->state == State::complete) return keys.rewind();
    if (listing->state == State::failed) fail(listing->failure);
    if (loop_.now() >= deadline) {
      fail(fmt::format("its LRU crawler is still busy after {} s; try again later, or raise --wait",
                       options_.crawler_wait.count()));
    }
    for (const io::TimePoint retry = loop_.now() + kBusyRetry; loop_.now() < retry;) {
      turn_and_check();
    }
  }
}

bool Rebalancer::start_on(Listed item, const Site& site) {
  const auto settle_as = [this](Outcome outcome) {
    tallies_.back().count(outcome);
    return false;
  };
  if (!protocol::is_valid_key(item.key)) return settle_as(Outcome::skipped);

  const std::vector<Seat> claims = claims_on(item.key, site, runtime_.view->topology());
  const bool leftover = claims.empty();
  if (leftover) {
    const bool may_be_in_use = std::ranges::any_of(site, [this](const Seat& seat) {
      const config::Pool& pool = seat.pool->plan->settings;
      return !is_chosen(seat) || !pool.sweep || options_.warming.contains(pool.name);
    });
    if (may_be_in_use) return settle_as(Outcome::skipped);
  } else if (claims.size() > 1 || !is_chosen(claims.front())) {
    // With two claims, there is no telling which pool's other owners should have it.
    return settle_as(Outcome::skipped);
  } else if (const routing::PoolPlan& plan = *claims.front().pool->plan;
             plan.formers.empty() && plan.placement->rules().replicas == 1) {
    return settle_as(Outcome::in_place);
  }
  runtime_.spawn(mend(std::move(item), leftover ? site.front() : claims.front(), leftover));
  return true;
}

routing::Task<> Rebalancer::mend(Listed item, Seat seat, bool leftover) {
  ++in_flight_;
  routing::Copies copies(runtime_, runtime_.view.get(), *seat.pool,
                         buffer::Bytes::copy_of(item.key));
  routing::Task<Outcome> work = leftover ? remove_leftover(*seat.server, item, options_.dry_run)
                                         : level_copies(copies, *seat.server, options_.dry_run);
  const Outcome outcome = co_await work;
  tallies_.back().count(outcome);
  --in_flight_;
}

void Rebalancer::turn() {
  loop_.run_by(wake_, next_tick_);
  loop_.run_turn();
  if (loop_.now() < next_tick_) return;
  next_tick_ = loop_.now() + routing::Upkeep::kTick;
  upkeep_.tick();
}

/// A server that has been away may hold old values, and only the proxies know which.
void Rebalancer::turn_and_check() {
  const io::TimePoint tick = next_tick_;
  turn();
  if (next_tick_ == tick) return;
  for (const Site& site : sites_) {
    for (const Seat& seat : site) {
      const routing::Health& health = seat.server->state->health;
      if (!is_chosen(seat) || health.condition() == routing::Condition::up) continue;
      throw std::runtime_error(fmt::format("{} is down: {}", seat.title(), health.report().reason));
    }
  }
  watch_(tallies_, sites_.size());
}

}  // namespace keyway::rebalance
