#include "proxy/routing/maintenance/key_removal.hpp"

#include <algorithm>
#include <deque>
#include <optional>

#include "proxy/protocol/message/keys.hpp"
#include "proxy/routing/runtime/fan_out.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

constexpr Duration kListingCheck = 10ms;
constexpr std::uint32_t kMaxRemovalsAtOnce = 128;

/// A listing cannot be paused, so keys beyond the bound are left for another.
class PickedKeys {
 public:
  void add(std::string_view key) {
    overflowed_ |= packed_.size() + key.size() >= kMaxBytes;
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
  static constexpr std::size_t kMaxBytes = std::size_t{4} << 20;

  std::string packed_;  ///< Each key, and then its size in one byte.
  std::size_t taken_ = 0;
  bool overflowed_ = false;
};

class Remover {
 public:
  Remover(Runtime& runtime, const KeyRemoval& job) : runtime_(runtime), job_(job) {}

  Task<RemovalOutcome> run() {
    bool went_well = true;
    for (bool more = true; more && went_well;) {
      PickedKeys keys;
      went_well = co_await list(keys);
      if (went_well) went_well = co_await remove(keys);
      more = keys.overflowed();
    }
    co_return RemovalOutcome{went_well, failure_};
  }

 private:
  [[nodiscard]] Seat seat() const { return Seat::of(runtime_, job_.pool, job_.state.get()); }

  Task<bool> list(PickedKeys& keys) {
    const Server* server = seat().server;
    if (server == nullptr) co_return false;
    bool lost_seat = false;
    std::uint64_t highest_cas = 0;
    const auto listing = server->link->list_keys([&](std::string_view key, std::uint64_t cas) {
      highest_cas = std::max(highest_cas, cas);
      if (keys.overflowed() || cas > last_cas_.value_or(cas)) return;
      const Seat now = seat();
      lost_seat |= !now;
      if (!lost_seat && protocol::is_valid_key(key) && job_.picks(now, key)) keys.add(key);
    });
    while (listing->state == Listing::State::running) {
      if (runtime_.scheduler.hurried() || !job_.state->takes_writes()) co_return false;
      co_await runtime_.scheduler.sleep_until(runtime_.now() + kListingCheck);
    }
    if (!last_cas_) last_cas_ = highest_cas;
    failure_ = listing->failure;
    co_return listing->state == Listing::State::complete && !lost_seat;
  }

  Task<bool> remove(PickedKeys& keys) {
    while (!keys.empty()) {
      // While this view is in use, no thread can have one in which these copies count again.
      ViewPin view = runtime_.view.get();
      const Seat now = seat();
      if (!now || runtime_.scheduler.hurried()) co_return false;
      const std::uint32_t rate = view->topology().repair_rate;
      const std::uint32_t at_once =
          std::min(job_.paced ? rate : kMaxRemovalsAtOnce, kMaxRemovalsAtOnce);
      const TimePoint began = runtime_.now();

      Round round;
      std::deque<Exchange> removals;
      while (!keys.empty() && removals.size() < at_once) {
        const std::string_view key = keys.take();
        if (!job_.picks(now, key)) continue;
        round.send(removals.emplace_back(), *now.server,
                   {.verb = Verb::remove, .key = Bytes::literal(key)});
      }
      co_await round.replies();
      view.reset();
      const auto is_done = [](const Exchange& removal) { return removal.reply.answered(); };
      if (!std::ranges::all_of(removals, is_done)) co_return false;
      if (!job_.paced) continue;
      co_await runtime_.scheduler.sleep_until(began + Duration(1s) * std::ssize(removals) / rate);
    }
    co_return true;
  }

  Runtime& runtime_;
  const KeyRemoval& job_;
  std::optional<std::uint64_t> last_cas_;  ///< The highest in the first listing.
  std::string failure_;
};

}  // namespace

Seat Seat::of(Runtime& runtime, PoolId pool, const ServerState* state) {
  Pool* found = runtime.view->pool_for(pool, {});
  if (found == nullptr) return {};
  const auto server = std::ranges::find(found->servers, state, &Server::state);
  return server == found->servers.end() ? Seat() : Seat{found, &*server};
}

Task<RemovalOutcome> remove_keys(Runtime& runtime, const KeyRemoval& job) {
  Remover remover(runtime, job);
  co_return co_await remover.run();
}

}  // namespace keyway::routing
