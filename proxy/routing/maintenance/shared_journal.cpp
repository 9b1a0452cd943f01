#include "proxy/routing/maintenance/shared_journal.hpp"

#include <algorithm>
#include <cassert>

#include "proxy/routing/fleet/job_claim.hpp"
#include "proxy/routing/fleet/log_access.hpp"
#include "proxy/routing/maintenance/stand_in_guard.hpp"

namespace keyway::routing {
namespace {

using CoverExtent = Journal::FleetCover::Extent;

// Every proxy reads a server's logs on each look. Past this, it covers all keys instead.
constexpr std::uint64_t kMaxCoverBytes = std::uint64_t{1} << 20;
constexpr std::size_t kMaxKeysSharedAtOnce = 4096;
// A listing puts one suspected log on each marker.
constexpr std::size_t kMaxExpectedLogs = 2 * hashing::kMaxServers;

}  // namespace

void SharedJournal::tick() {
  tracker_.forget_dropped_servers();
  targets_.forget_dropped_servers();
  for (LocalPool& pool : context_.topology->pools()) tick_pool(pool);
}

void SharedJournal::begin_shutdown() {
  shutting_down_ = true;
  for (auto& [server, state] : targets_) {
    state.wants_last_look = true;
    state.next_share = {};
  }
}

bool SharedJournal::is_drained() const {
  return std::ranges::none_of(targets_, [](const auto& entry) {
    const TargetState& state = entry.second;
    return state.is_looking || state.is_replaying || state.is_sharing;
  });
}

void SharedJournal::tick_pool(LocalPool& pool) {
  const bool is_shared = pool.plan->settings.shared_journal;
  for (LocalServer& server : pool.servers) {
    // The logs that were followed under another id are now some other server's.
    const ServerId before = std::exchange(targets_[server.plan->state].id, server.plan->id);
    if (is_shared && (before == 0 || before == server.plan->id)) continue;
    if (std::exchange(targets_[server.plan->state].expected_flush, {})) {
      server.state->journal.require_flush();
    }
    server.state->journal.leave_fleet();
    tracker_.logs_of(server).known.clear();
    tracker_.logs_of(server).is_new = true;
  }
  if (!is_shared) return;

  tracker_.tick(pool);
  const auto is_probed = [&](const LocalServer& server) { return markers_.of(server).probed; };
  bool are_read = std::ranges::all_of(pool.servers, is_probed);
  for (LocalServer& server : pool.servers) {
    TargetState& state = targets_[server.plan->state];
    advance({&pool, &server}, state);
    check_own_writes({&pool, &server}, tracker_.logs_of(server).known, markers_);
    are_read &= !state.is_looking;
  }
  if (are_read) read_pools_.insert(pool.plan->id);
}

void SharedJournal::advance(PoolMember target, TargetState& state) {
  const std::shared_ptr<ServerState>& server = target.server->plan->state;
  const MarkerWatcher::Seen& seen = markers_.of(*target.server);
  const TimePoint now = context_.now();
  if (seen.probed && !seen.answering && !state.is_sharing && now >= state.next_share &&
      !server->journal.empty() && !server->has_just_returned.load()) {
    state.next_share = now + target.pool->plan->settings.health.interval;
    context_.spawn(share_own_work(target.pool->plan->id, server, state));
  }

  LogTracker::Logs& logs = tracker_.logs_of(*target.server);
  if (std::exchange(logs.is_new, false) && !logs.known.empty()) {
    state.has_cover = true;
    server->journal.set_fleet_cover({CoverExtent::all_until_purged});
  }
  if (state.expected_flush) follow_expected_flush(target, state, *state.expected_flush);
  if (logs.known.empty()) {
    if (state.expected_flush) return;
    if (std::exchange(state.has_cover, false)) server->journal.set_fleet_cover({});
    state.has_looked = false;
    return;
  }
  if (state.is_looking) return;
  // A server that has missed one probe still serves reads, so it is looked after as before.
  const bool is_out = !seen.answering && !server->takes_writes();
  if (is_out && !state.wants_last_look) {
    if (std::exchange(state.has_looked, false) || !std::exchange(state.has_cover, true)) {
      server->journal.set_fleet_cover({CoverExtent::all_until_purged});
    }
    if (now >= state.next_look && target.pool->plan->state->stand_in_keys.size() > 0) {
      context_.spawn(watch_for_replay(context_.topology.get(), target, state));
    }
    return;
  }
  const bool is_due = shutting_down_
                          ? state.wants_last_look
                          : logs.has_changed || !state.has_looked || now >= state.next_look;
  if (!is_due) return;
  logs.has_changed = false;
  context_.spawn(look(context_.topology.get(), target, state));
}

void SharedJournal::follow_expected_flush(PoolMember target, TargetState& state,
                                          ExpectedFlush& expected) {
  if (expected.logs.size() < kMaxExpectedLogs) {
    for (const LogId log : suspected_logs(target, expected.returned_at)) expected.logs.insert(log);
  }
  const auto is_expected = [&](const KnownLog& log) { return expected.logs.contains(log.id); };
  if (std::ranges::none_of(tracker_.logs_of(*target.server).known, is_expected) &&
      !state.is_confirming && markers_.of(*target.server).answering) {
    context_.spawn(confirm_flush(context_.topology.get(), target, state));
  }
}

/// A replay notes its flush in the target's marker before it ends the logs, so the marker is read
/// anew. The topology keeps `target` and `state` alive.
Task<> SharedJournal::confirm_flush(TopologyRef /*topology*/, PoolMember target,
                                    TargetState& state) {
  state.is_confirming = true;
  const Reply reply = co_await markers_.probe(target);
  state.is_confirming = false;
  if (!reply.has_result() || !state.expected_flush) co_return;
  const Marker* marker = markers_.marker_of(*target.server);
  const auto was_flushed = [&](LogId log) { return marker && marker->was_flushed_for(log); };
  const std::set<LogId>& logs = state.expected_flush->logs;
  assert(!logs.empty());
  // Proxies that know the same logs choose the same one.
  if (std::ranges::none_of(logs, was_flushed)) tracker_.reopen(*target.server, *logs.begin());
  state.expected_flush.reset();
  state.next_look = {};
}

/// The topology keeps `target` and `state` alive.
Task<> SharedJournal::look(TopologyRef /*topology*/, PoolMember target, TargetState& state) {
  state.is_looking = true;
  state.last_look = context_.now();
  state.next_look = context_.now() + target.pool->plan->settings.health.interval;
  if (std::exchange(state.wants_last_look, false)) co_await markers_.probe(target);
  const std::vector<KnownLog> known = tracker_.logs_of(*target.server).known;
  std::vector<LogToReplay> logs = co_await read_heads(target, known);
  const bool has_every_head = logs.size() == known.size();

  const std::shared_ptr<ServerState>& server = target.server->plan->state;
  Journal::FleetCover cover = co_await read_cover(target, logs);
  if (!has_every_head) cover.extent = std::max(cover.extent, CoverExtent::all_until_purged);
  if (state.expected_flush) cover.extent = CoverExtent::all_until_flushed;
  server->journal.set_fleet_cover(std::move(cover));
  state.has_cover = state.has_looked = true;
  const Duration wait =
      wait_before_replay(known, markers_.marker_of(*target.server),
                         target.pool->plan->settings.health.interval, context_.now());
  const bool is_too_early = !shutting_down_ && wait > Duration::zero();
  if (is_too_early) state.next_look = std::min(state.next_look, context_.now() + wait);
  if (replays_ && !is_too_early && !logs.empty() && !state.is_replaying &&
      markers_.of(*target.server).answering && !is_being_replayed(*target.server)) {
    LogReplayJob job{target.pool->plan->id, server, logs};
    context_.spawn(replay(std::move(job), state));
  }
  state.is_looking = false;
}

Task<std::vector<LogToReplay>> SharedJournal::read_heads(PoolMember target,
                                                         std::vector<KnownLog> logs) {
  std::erase_if(logs, [&](const KnownLog& log) {
    const LocalServer* holder = target.pool->find(log.holder);
    return log.is_lost || holder == nullptr || !markers_.of(*holder).answering;
  });
  FanOut fan_out;
  std::vector<SubRequest> reads(logs.size());
  for (std::size_t index = 0; index < logs.size(); ++index) {
    fan_out.send(reads[index], *target.pool->find(logs[index].holder),
                 add_to_head(logs[index].id, 0));
  }
  co_await fan_out.replies();

  std::vector<LogToReplay> found;
  for (std::size_t index = 0; index < logs.size(); ++index) {
    const Reply& reply = reads[index].reply;
    const KnownLog& log = logs[index];
    if (!reply.has_result()) continue;
    const bool is_damaged = reply.status == Status::not_numeric;
    if (is_damaged) co_await replace_damaged_head(reads[index].server(), log.id);
    const LogHead head = is_damaged ? kOverflowedHead : LogHead{reply.number};
    const bool has_head = reply.ok() || is_damaged;
    found.push_back(
        {log.id, log.holder, has_head ? std::optional(head) : std::nullopt, log.suspected_at});
    for (KnownLog& each : tracker_.logs_of(*target.server).known) {
      if (each.id != log.id || each.holder != log.holder) continue;
      if (std::exchange(each.beats, head.beats()) != head.beats())
        each.beats_since = context_.now();
    }
  }
  co_return found;
}

Task<Journal::FleetCover> SharedJournal::read_cover(PoolMember target,
                                                    std::vector<LogToReplay>& logs) {
  Journal::FleetCover cover;
  std::vector<LogId> ended;
  std::uint64_t bytes = 0;
  for (const LogToReplay& log : logs) bytes += log.head.value_or(LogHead()).bytes();
  // A server that is returning serves no reads yet, so its keys need not be told apart.
  if (bytes > kMaxCoverBytes || !target.server->state->takes_writes()) {
    cover.extent = CoverExtent::all_until_purged;
  }
  for (const LogToReplay& log : logs) {
    if (cover.extent == CoverExtent::all_until_flushed) break;
    const PoolMember holder{target.pool, target.pool->find(log.holder)};
    LogContent content{LogContent::State::incomplete};
    if (log.head && !log.head->has_overflowed()) {
      if (cover.extent != CoverExtent::keys) continue;
      content = co_await read_log(*holder.server, log.id, *log.head);
    }
    for (LogEntry& entry : content.entries) cover.keys.insert(std::move(entry.key));
    if (content.state == LogContent::State::whole) continue;

    // Most often, another proxy has just finished the log and removed its items.
    const Marker* listing = markers_.marker_of(*holder.server);
    const std::uint64_t listed_by = listing != nullptr ? listing->id : 0;
    if (!log.head || !log.head->has_overflowed()) co_await markers_.probe(holder);
    listing = markers_.marker_of(*holder.server);
    if (listing != nullptr && listing->id == listed_by && !listing->lists(log.id)) {
      ended.push_back(log.id);
      continue;
    }
    const bool is_lost = content.state == LogContent::State::incomplete;
    cover.extent = std::max(
        cover.extent, is_lost ? CoverExtent::all_until_flushed : CoverExtent::all_until_purged);
  }
  // A replay would give such a log the head of a lost one, which other proxies take for a flush.
  std::erase_if(logs,
                [&](const LogToReplay& log) { return std::ranges::count(ended, log.id) > 0; });
  co_return cover;
}

bool SharedJournal::is_being_replayed(const LocalServer& target) {
  return std::ranges::any_of(tracker_.logs_of(target).known, [&](const KnownLog& log) {
    return log.beats > 0 && context_.now() - log.beats_since < kMaxClaimSilence;
  });
}

bool SharedJournal::covers_logs_as_of(const LocalServer& target, TimePoint since) {
  TargetState& state = targets_[target.plan->state];
  const LogTracker::Logs& logs = tracker_.logs_of(target);
  if (logs.known.empty()) return true;
  const bool has_looked_since = state.last_look >= since;
  // A cover of all keys will do too, as only a look that begins from now on can lift it.
  const bool covers =
      (has_looked_since && !logs.has_changed) || target.state->journal.is_covered_by_fleet();
  if (covers && !state.is_looking) return true;
  if (!has_looked_since) state.next_look = {};
  return false;
}

bool SharedJournal::is_covered_as_suspect(PoolMember target, WallTime returned_at) {
  return !suspected_logs(target, returned_at).empty() &&
         target.server->state->journal.is_covered_by_fleet();
}

void SharedJournal::expect_flush(PoolMember target, WallTime returned_at) {
  const std::vector<LogId> logs = suspected_logs(target, returned_at);
  if (logs.empty()) return;
  TargetState& state = targets_[target.server->plan->state];
  state.expected_flush = ExpectedFlush{returned_at, {logs.begin(), logs.end()}};
  state.has_cover = true;
  target.server->state->journal.set_fleet_cover({CoverExtent::all_until_flushed});
}

std::vector<LogId> SharedJournal::suspected_logs(PoolMember target, WallTime returned_at) {
  return suspected_on_return(tracker_.logs_of(*target.server).known,
                             target.pool->plan->settings.health.interval, returned_at);
}

/// Keys must leave their stand-ins as soon as another proxy reaches their owner. Any replay seals
/// the oldest log, and one that fails unseals its logs. The topology keeps `target` and `state`
/// alive.
Task<> SharedJournal::watch_for_replay(TopologyRef /*topology*/, PoolMember target,
                                       TargetState& state) {
  state.next_look = context_.now() + target.pool->plan->settings.health.interval;
  std::vector<KnownLog> logs = tracker_.logs_of(*target.server).known;
  const auto is_unsealed = [](const KnownLog& log) { return log.beats == 0; };
  logs.erase(std::remove_if(logs.begin() + 1, logs.end(), is_unsealed), logs.end());
  co_await read_heads(target, std::move(logs));
}

/// The job's target keeps `state` alive.
Task<> SharedJournal::replay(LogReplayJob job, TargetState& state) {
  const std::shared_ptr<ServerState> target = job.target;
  const PoolId pool = job.pool;
  state.is_replaying = true;
  const std::vector<LogId> unsealed =
      co_await replay_logs(context_, markers_, writer_, std::move(job));
  if (const PoolMember member = context_.topology->find(pool, target.get())) {
    for (KnownLog& log : tracker_.logs_of(*member.server).known) {
      if (std::ranges::count(unsealed, log.id) > 0) log.beats = 0;
    }
  }
  state.is_replaying = false;
}

/// `server` keeps `state` alive.
Task<> SharedJournal::share_own_work(PoolId pool, std::shared_ptr<ServerState> server,
                                     TargetState& state) {
  state.is_sharing = true;
  Journal& journal = server->journal;
  co_await writer_.hand_over_flush(pool, server, state.id);
  TaskGroup shares;
  for (Journal::PendingDelete& key : journal.take_due(context_.now(), kMaxKeysSharedAtOnce)) {
    shares.start(share_key(pool, journal, state, std::move(key)));
  }
  co_await shares;
  state.is_sharing = false;
}

Task<> SharedJournal::share_key(PoolId pool, Journal& journal, TargetState& state,
                                Journal::PendingDelete key) {
  const LogEntry entry{.key = key.key, .version = key.version};
  const std::optional<LogReceipt> receipt = co_await writer_.write(pool, state.id, entry);
  journal.hand_over(key.key, key.serial, receipt);
  // More may be waiting.
  if (receipt) state.next_share = {};
}

}  // namespace keyway::routing
