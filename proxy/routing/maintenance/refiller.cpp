#include "proxy/routing/maintenance/refiller.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/maintenance/server_scan.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

constexpr Duration kFirstRefillRetry = 250ms;
constexpr Duration kMaxRefillRetry = 1min;
// A flush reaches all servers within this time, even a delayed flush.
constexpr WallTime kMaxFlushSpread = 1500ms;
// A note usually lasts 4 s.
constexpr int kMaxRestorePasses = 8;
constexpr Duration kRestorePassPause = 1s;
// PurgedKeys holds no more keys than `limits.repair_rate` lets through in this time.
constexpr Duration kMaxRestoringTime = 1s;

/// A scan cannot be paused, and the keys may not all fit. So each scan keeps a range of
/// fingerprints, which it narrows as needed, and the next scan starts where that range ends.
class KeyRange {
 public:
  static constexpr std::uint64_t kEnd = std::numeric_limits<std::uint64_t>::max();

  explicit KeyRange(std::uint64_t first) : first_(first) {}

  void add(std::string_view key) {
    if (!has(key)) return;
    bytes_ += MemoryQuota::cost_of(keys.emplace_back(key));
    while (bytes_ > kMaxBytes && last > first_) {
      last = first_ + (last - first_) / 2;
      std::erase_if(keys, [this](const std::string& each) { return !has(each); });
      bytes_ = 0;
      for (const std::string& each : keys) bytes_ += MemoryQuota::cost_of(each);
    }
  }

  std::vector<std::string> keys;
  std::uint64_t last = kEnd;

 private:
  static constexpr std::size_t kMaxBytes = std::size_t{32} << 20;

  [[nodiscard]] bool has(std::string_view key) const {
    const std::uint64_t fingerprint = fingerprint_of(key);
    return fingerprint >= first_ && fingerprint <= last;
  }

  std::uint64_t first_;
  std::size_t bytes_ = 0;
};

double share_below(std::uint64_t fingerprint) {
  return std::ldexp(static_cast<double>(fingerprint), -64);
}

/// How long it may take this process to learn of a log for another server, whose items are then old
/// values. A `flush_all` has reached that server by then too, unless a log says that it has not.
Duration time_to_learn_of_logs(const PoolPlan& pool) {
  return std::max<Duration>(2 * pool.settings.health.interval, 1100ms);
}

/// By this long after a purge, the purging proxy has begun to restore the keys, or has asked for a
/// refill.
Duration time_to_begin_restoring(const PoolPlan& pool) {
  const config::HealthCheck& health = pool.settings.health;
  return time_to_learn_of_logs(pool) + health.successes * health.interval + health.settle;
}

bool awaits_whole_refill(const Marker* marker) {
  return marker != nullptr && marker->refill.needed && marker->refill.sources_done.empty() &&
         marker->refill_claim.holder == 0;
}

/// The other servers of the current layout that are yet to be gone through.
std::vector<const LocalServer*> sources_left(const PoolMember& target,
                                             const Marker::Refill& refill) {
  std::vector<const LocalServer*> sources;
  for (std::size_t index = 0; index < target.pool->plan->current_servers(); ++index) {
    const LocalServer& server = target.pool->servers[index];
    if (server.plan->instance != target.server->plan->instance &&
        std::ranges::count(refill.sources_done, server.plan->id) == 0) {
      sources.push_back(&server);
    }
  }
  return sources;
}

bool can_make_progress(const PoolMember& target, const Marker::Refill& refill) {
  const std::vector<const LocalServer*> sources = sources_left(target, refill);
  return is_in_service(*target.server) &&
         (sources.empty() ||
          std::ranges::any_of(sources, [](const auto* source) { return is_in_service(*source); }));
}

bool share_key(const PoolMember& source, const ServerState* target, std::string_view key) {
  const PoolPlan& plan = *source.pool->plan;
  const hashing::Owners owners = plan.placement->owners(key);
  const auto owns = [&](const ServerState* server) {
    return std::ranges::any_of(
        owners, [&](auto owner) { return plan.servers[owner].state.get() == server; });
  };
  return owns(target) && owns(source.server->state) && source.server->topology->leads_to(plan, key);
}

}  // namespace

void Refiller::tick() {
  targets_.forget_dropped_servers();
  claim_.renew([this](Marker& marker) { marker.refill = progress_; });
  for (LocalPool& pool : context_.topology->pools()) {
    for (LocalServer& server : pool.servers) tick_purged({&pool, &server});
    if (pool.plan->settings.refills()) tick_pool(pool);
  }
}

bool Refiller::is_drained() const {
  return std::ranges::all_of(targets_, [](const auto& entry) {
    const auto server = entry.first.lock();
    return !server || server->purged.empty();
  });
}

void Refiller::tick_pool(LocalPool& pool) {
  const std::span servers = std::span(pool.servers).first(pool.plan->current_servers());
  const auto has_news = [&](const LocalServer& server) { return markers_.of(server).is_news; };
  const auto is_probed = [&](const LocalServer& server) { return markers_.of(server).probed; };
  if (!std::ranges::all_of(servers, is_probed)) return;
  const bool is_first_look = probed_pools_.insert(pool.plan->id).second;
  if (!is_first_look && std::ranges::none_of(servers, has_news)) return;
  const bool is_needless = were_emptied_together(pool, is_first_look);

  for (LocalServer& server : servers) {
    const MarkerWatcher::Seen& seen = markers_.of(server);
    TargetState& state = targets_[server.plan->state];
    if (!seen.answering || state.is_writing || server.state->journal.needs_flush()) continue;
    if (!seen.marker || is_needless) {
      const WallTime until = is_needless ? context_.wall_time() + kMaxFlushSpread : WallTime();
      context_.spawn(write_marker(context_.topology.get(), {&pool, &server}, until));
      continue;
    }
    if (!seen.marker->refill.needed) {
      state.marker = 0;
      continue;
    }
    if (std::exchange(state.marker, seen.marker->id) != seen.marker->id) {
      state.not_before = context_.now() + time_to_learn_of_logs(*pool.plan);
      state.pause = {};
    }
    if (claim_.is_vacant(server) && !busy_ && context_.now() >= state.not_before &&
        can_make_progress({&pool, &server}, seen.marker->refill)) {
      KeyRestoration job{pool.plan->id, server.plan->state};
      context_.spawn(refill(std::move(job), state));
    }
  }
}

void Refiller::tick_purged(PoolMember member) {
  const PoolPlan& plan = *member.pool->plan;
  PurgedKeys& purged = member.server->state->purged;
  if (!plan.settings.refills() || member.pool->index_of(*member.server) >= plan.current_servers()) {
    return purged.clear();
  }
  TargetState& state = targets_[member.server->plan->state];
  ServerState& server = *member.server->state;
  const TimePoint now = context_.now();
  const Duration patience = time_to_begin_restoring(plan);
  if (!server.journal.empty()) state.restored_by = now + patience + kMaxRestoringTime;
  server.may_await_copies.store(now < state.restored_by);

  if (purged.empty() || state.is_restoring) return;
  if (!shutting_down_ && !markers_.of(*member.server).is_news) return;
  if (awaits_whole_refill(markers_.marker_of(*member.server))) {
    // That refill restores every key that no log lists any more.
    for (const std::string& key : purged.purged_by(now)) {
      if (!server.journal.lists(key)) purged.remove(key, now);
    }
    if (purged.empty()) return;
  }
  const bool is_held_up =
      server.health.state() != HealthState::up && !purged.purged_by(now - patience).empty();
  if (shutting_down_ || purged.has_overflowed() || is_held_up) {
    context_.spawn(ask_for_refill(context_.topology.get(), member, state));
    return;
  }
  const TimePoint purged_by = now - time_to_learn_of_logs(plan);
  std::vector<std::string> keys = purged.purged_by(purged_by);
  std::erase_if(keys, [&](const std::string& key) {
    const auto serves = [&](auto owner) { return member.pool->servers[owner].serves(key); };
    return !std::ranges::all_of(plan.placement->owners(key), serves);
  });
  if (keys.empty()) return;
  KeyRestoration job{plan.id, member.server->plan->state};
  context_.spawn(restore_purged(std::move(job), std::move(keys), purged_by, state));
}

/// The job's target keeps `state` alive. The keys that are not done stay for a later tick.
Task<> Refiller::restore_purged(KeyRestoration job, std::vector<std::string> keys,
                                TimePoint purged_by, TargetState& state) {
  state.is_restoring = true;
  std::span<const std::string> left(keys);
  while (!left.empty() && !context_.scheduler.is_stopping()) {
    const RestoredBatch batch = co_await restore_batch(context_, job, left);
    for (const std::string& key : batch.done) job.target->purged.remove(key, purged_by);
    if (batch.has_failed) break;
  }
  state.is_restoring = false;
}

/// The topology keeps `member` and `state` alive.
Task<> Refiller::ask_for_refill(TopologyRef /*topology*/, PoolMember member, TargetState& state) {
  state.is_restoring = true;
  const MarkerChange ask = [](Marker& marker) {
    marker.refill = {.needed = true};
    // A refill that is under way may have passed the keys already, so it has to start again.
    marker.refill_claim = {.beat = marker.refill_claim.beat + 1};
  };
  const bool has_asked = co_await markers_.update(member, ask);
  if (has_asked || shutting_down_) member.server->state->purged.clear();
  state.is_restoring = false;
}

/// In a new fleet, or after a `flush_all`, no server has anything for another.
bool Refiller::were_emptied_together(LocalPool& pool, bool is_first_look) {
  WallTime first = WallTime::max();
  WallTime last = WallTime::min();
  for (std::size_t index = 0; index < pool.plan->current_servers(); ++index) {
    const MarkerWatcher::Seen& seen = markers_.of(pool.servers[index]);
    if (!seen.answering && is_first_look) continue;
    if (!seen.answering) return false;
    if (seen.marker && (!seen.marker->refill.needed || seen.marker->refill_claim.beat > 0)) {
      return false;
    }
    const WallTime created = seen.marker ? seen.marker->created_at : context_.wall_time();
    first = std::min(first, created);
    last = std::max(last, created);
  }
  return first <= last && last - first <= kMaxFlushSpread;
}

/// Makes the marker if there is none. One that was made by the time `needless_until` asks for no
/// refill afterwards. The topology keeps `member` alive.
Task<> Refiller::write_marker(TopologyRef /*topology*/, PoolMember member,
                              WallTime needless_until) {
  TargetState& state = targets_[member.server->plan->state];
  state.is_writing = true;
  const MarkerChange change = [&](Marker& marker) {
    if (marker.created_at <= needless_until) marker.refill = {};
  };
  co_await markers_.update(member, change);
  state.is_writing = false;
}

/// The job's target keeps `state` alive.
Task<> Refiller::refill(KeyRestoration job, TargetState& state) {
  busy_ = true;
  const auto target = [&] { return context_.topology->find(job.pool, job.target.get()); };
  TopologyRef topology = context_.topology.get();
  const PoolMember claimed = target();
  const bool has_claim = co_await claim_.take(claimed);
  const Marker* marker = markers_.marker_of(*claimed.server);
  progress_ = marker != nullptr ? marker->refill : Marker::Refill{.needed = true};
  std::vector<std::pair<ServerId, std::shared_ptr<ServerState>>> sources;
  for (const LocalServer* source : sources_left(claimed, progress_)) {
    if (progress_.needed) sources.emplace_back(source->plan->id, source->plan->state);
  }
  if (has_claim && progress_.needed && state.pause == 0s) {
    on_event_(*claimed.pool->plan, *claimed.server->plan, Event::began, {});
  }
  topology.reset();
  if (!has_claim) {
    busy_ = false;
    co_return;
  }

  sources_ = sources.size() + progress_.sources_done.size();
  has_failed_ = false;
  bool is_complete = true;
  for (const auto& [id, source] : sources) {
    const bool is_done = co_await refill_from(job, source, state);
    if (is_done && progress_.sources_done.size() < hashing::kMaxServers) {
      progress_.sources_done.push_back(id);
    }
    is_complete &= is_done;
  }
  if (is_complete) progress_ = {.keys = progress_.keys};
  const MarkerChange result = [this](Marker& each) { each.refill = progress_; };
  const bool is_noted = co_await claim_.release(result, has_failed_);

  const bool has_ended = is_complete && is_noted;
  if (const PoolMember member = target(); member && has_ended && !sources.empty()) {
    on_event_(*member.pool->plan, *member.server->plan, Event::ended, {});
  }
  state.pause = has_ended ? 0s : std::clamp(2 * state.pause, kFirstRefillRetry, kMaxRefillRetry);
  state.not_before = context_.now() + state.pause;
  busy_ = false;
}

Task<bool> Refiller::refill_from(KeyRestoration job, std::shared_ptr<ServerState> source,
                                 TargetState& state) {
  job.source = source.get();
  for (std::uint64_t first = 0;;) {
    const PoolMember member = context_.topology->find(job.pool, source.get());
    if (!member || !is_in_service(*member.server) || !claim_.is_held()) co_return false;
    KeyRange range(first);
    const OnScannedKey pick = [&](const PoolMember& now, std::string_view key, std::uint64_t) {
      if (share_key(now, job.target.get(), key)) range.add(key);
    };
    const ScanOutcome outcome = co_await scan_server(context_, job.pool, source, pick);
    const PoolMember target = context_.topology->find(job.pool, job.target.get());
    const PoolMember scanned = context_.topology->find(job.pool, source.get());
    if (target && scanned && !outcome.failure.empty()) {
      const std::string failure = scanned.server->plan->settings.name + ": " + outcome.failure;
      if (std::exchange(state.failure, failure) != failure) {
        on_event_(*target.pool->plan, *target.server->plan, Event::failed, failure);
      }
    }
    has_failed_ |= !outcome.failure.empty();
    if (!outcome.complete) co_return false;
    const bool restored = co_await restore_all(job, std::move(range.keys), share_below(first),
                                               share_below(range.last));
    if (!restored || range.last == KeyRange::kEnd) co_return restored;
    first = range.last + 1;
  }
}

/// `from` and `to` are the shares of the source's keys that are done before and afterwards.
Task<bool> Refiller::restore_all(const KeyRestoration& job, std::vector<std::string> keys,
                                 double from, double to) {
  const auto count = static_cast<double>(keys.size());
  double done = 0;
  for (int pass = 0; pass < kMaxRestorePasses && !keys.empty(); ++pass) {
    if (pass > 0) co_await context_.scheduler.sleep_until(context_.now() + kRestorePassPause);
    std::vector<std::string> postponed;
    for (std::span<const std::string> left(keys); !left.empty();) {
      if (!claim_.is_held() || context_.scheduler.is_stopping()) co_return false;
      const RestoredBatch batch = co_await restore_batch(context_, job, left);
      progress_.keys += batch.copies;
      if (batch.has_failed) co_return false;
      postponed.insert(postponed.end(), batch.postponed.begin(), batch.postponed.end());
      done += static_cast<double>(batch.done.size());
      const double sources =
          static_cast<double>(progress_.sources_done.size()) + from + (to - from) * done / count;
      progress_.permille =
          static_cast<std::uint16_t>(1000 * sources / static_cast<double>(sources_));
    }
    keys = std::move(postponed);
  }
  co_return keys.empty();
}

}  // namespace keyway::routing
