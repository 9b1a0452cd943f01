#include "proxy/routing/sweeper.hpp"

#include <algorithm>
#include <deque>

#include "proxy/protocol/keys.hpp"
#include "proxy/routing/round.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

constexpr Duration kListingCheck = 10ms;
constexpr Duration kFirstRetry = 1s;
constexpr Duration kLatestRetry = 10min;
constexpr std::uint32_t kMostRemovalsAtOnce = 128;

/// Zero if no retired layout had the member.
std::uint32_t newest_retired_with(const PoolPlan& plan, std::size_t member) {
  std::uint32_t serial = 0;
  for (const RetiredLayout& layout : plan.retired) {
    if (std::ranges::count(layout.members, member) > 0) serial = std::max(serial, layout.serial);
  }
  return serial;
}

}  // namespace

/// A listing cannot be paused, so keys beyond the bound are left for another.
class Sweeper::Leftovers {
 public:
  void add(std::string_view key) {
    overflowed_ |= packed_.size() + key.size() >= kMostBytes;
    if (!overflowed_) packed_.append(key).push_back(static_cast<char>(key.size()));
  }
  /// Valid until the next `add`.
  std::string_view take() {
    const std::size_t size = static_cast<unsigned char>(packed_[packed_.size() - ++taken_]);
    taken_ += size;
    return std::string_view(packed_).substr(packed_.size() - taken_, size);
  }
  [[nodiscard]] bool empty() const { return taken_ == packed_.size(); }
  [[nodiscard]] bool overflowed() const { return overflowed_; }

 private:
  static constexpr std::size_t kMostBytes = std::size_t{4} << 20;

  std::string packed_;  ///< Each key, and then its size in one byte.
  std::size_t taken_ = 0;
  bool overflowed_ = false;
};

void Sweeper::tick() {
  if (busy_) return;
  for (const PoolPlan& plan : runtime_.view->topology().pools) {
    for (std::size_t member = 0; !plan.retired.empty() && member < plan.members.size(); ++member) {
      const std::shared_ptr<ServerState>& state = plan.members[member].state;
      if (state->health.condition() != Condition::up || runtime_.now() < state->sweep.not_before) {
        continue;
      }
      const std::uint32_t serial = newest_retired_with(plan, member);
      if (serial <= state->sweep.done_through.load()) continue;
      if (const std::string& rival = plan.members[member].rival_pool; !rival.empty()) {
        report(plan, plan.members[member], "pool " + rival + " may keep the same keys there");
        continue;
      }
      runtime_.spawn(sweep({plan.id, state, serial}));
      return;
    }
  }
}

Task<> Sweeper::sweep(Target target) {
  busy_ = true;
  bool went_well = true;
  for (bool more = true; more && went_well;) {
    Leftovers leftovers;
    went_well = co_await list(target, leftovers);
    if (went_well) went_well = co_await remove(target, leftovers);
    more = leftovers.overflowed();
  }

  ServerState::Sweep& progress = target.state->sweep;
  if (went_well) progress.done_through.store(target.serial);
  progress.pause = went_well ? 0s : std::clamp(2 * progress.pause, kFirstRetry, kLatestRetry);
  progress.not_before = runtime_.now() + progress.pause;
  busy_ = false;
}

Task<bool> Sweeper::list(Target& target, Leftovers& leftovers) {
  const Server* server = seat_of(target).server;
  if (server == nullptr) co_return false;
  bool lost_seat = false;
  std::uint64_t highest_cas = 0;
  const auto listing = server->link->list_keys([&](std::string_view key, std::uint64_t cas) {
    highest_cas = std::max(highest_cas, cas);
    if (leftovers.overflowed() || cas > target.last_cas.value_or(cas)) return;
    const Seat seat = seat_of(target);
    lost_seat |= seat.server == nullptr;
    if (!lost_seat && is_leftover(seat, key)) leftovers.add(key);
  });
  while (listing->state == Listing::State::running) {
    if (runtime_.scheduler.hurried() || !target.state->takes_writes()) co_return false;
    co_await runtime_.scheduler.sleep_until(runtime_.now() + kListingCheck);
  }
  if (!target.last_cas) target.last_cas = highest_cas;
  const Seat seat = seat_of(target);
  if (listing->state == Listing::State::failed && seat.server != nullptr) {
    report(*seat.pool->plan, *seat.server->member, listing->failure);
  }
  co_return listing->state == Listing::State::complete && !lost_seat;
}

Task<bool> Sweeper::remove(const Target& target, Leftovers& leftovers) {
  while (!leftovers.empty()) {
    // While this view is in use, no thread can have one in which these copies count again.
    ViewPin view = runtime_.view.get();
    const Seat seat = seat_of(target);
    if (seat.server == nullptr || runtime_.scheduler.hurried()) co_return false;
    const std::uint32_t rate = view->topology().repair_rate;
    const TimePoint began = runtime_.now();

    Round round;
    std::deque<Exchange> removals;
    while (!leftovers.empty() && removals.size() < std::min(rate, kMostRemovalsAtOnce)) {
      const std::string_view key = leftovers.take();
      if (!is_leftover(seat, key)) continue;
      round.send(removals.emplace_back(), *seat.server,
                 {.verb = Verb::remove, .key = Bytes::literal(key)});
    }
    co_await round.replies();
    view.reset();
    const auto is_done = [](const Exchange& removal) { return removal.reply.answered(); };
    if (!std::ranges::all_of(removals, is_done)) co_return false;
    co_await runtime_.scheduler.sleep_until(began + Duration(1s) * std::ssize(removals) / rate);
  }
  co_return true;
}

void Sweeper::report(const PoolPlan& plan, const Member& member, const std::string& reason) const {
  if (std::exchange(member.state->sweep.failure, reason) != reason) {
    on_failure_(plan, member, reason);
  }
}

Sweeper::Seat Sweeper::seat_of(const Target& target) const {
  Pool* pool = runtime_.view->pool_for(target.pool, {});
  if (pool == nullptr) return {};
  const auto server = std::ranges::find(pool->servers, target.state.get(), &Server::state);
  if (server == pool->servers.end() || !server->member->rival_pool.empty()) return {};
  return {pool, &*server};
}

/// Other pools and other programs may share the server, so only what a write through this pool
/// would delete there is a leftover. A key on loan is purged when the loan ends.
bool Sweeper::is_leftover(const Seat& seat, std::string_view key) const {
  const PoolPlan& plan = *seat.pool->plan;
  if (!protocol::is_valid_key(key) || plan.state->loans.holder(key) == seat.server->state) {
    return false;
  }
  const std::size_t member = seat.pool->index_of(*seat.server);
  const auto had_it = [&](const RetiredLayout& layout) { return layout.places(key, member); };
  return !plan.places(key, member) && std::ranges::any_of(plan.retired, had_it) &&
         runtime_.view->topology().leads_to(plan, key);
}

}  // namespace keyway::routing
