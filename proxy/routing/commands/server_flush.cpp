#include "proxy/routing/commands/server_flush.hpp"

#include <algorithm>

#include "proxy/protocol/message/stats.hpp"
#include "proxy/protocol/message/ttl.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;
using protocol::find_stat;
using protocol::find_stat_number;

// A server unlinks items with its LRU locked, and this many items take some tens of milliseconds.
constexpr std::int64_t kMaxItemsToUnlink = 100'000;
// The server passes over an item that is in use at that instant, and clients may store new ones.
constexpr int kMaxUnlinkAttempts = 8;

// A server's own clock reads this many seconds more than its `uptime`.
constexpr std::int64_t kClockHeadStart = 60;
// A server's background thread frees flushed items. That thread is slow to wake, and then frees far
// more items each second than is assumed here.
constexpr std::int64_t kSecondsToStartFreeing = 4;
constexpr std::int64_t kItemsFreedPerSecond = 50'000;

Command stats_command(std::string_view group = {}) {
  return {.verb = Verb::stats, .key = Bytes::literal(group)};
}

/// Since 1.6.25 a flush also unlinks each item that was used after the flush's time, in order of
/// age. A time from before the server's first item therefore unlinks all items, and the count of
/// items shows whether it has.
Task<FlushOutcome> unlink_all(LocalServer& server, std::int64_t started) {
  const auto long_ago = static_cast<std::int32_t>(started - kClockHeadStart / 2);
  FanOut fan_out;
  SubRequest flush;
  SubRequest stats;
  bool empty = false;
  for (int attempt = 0; attempt < kMaxUnlinkAttempts && !empty; ++attempt) {
    fan_out.send(flush, server, {.verb = Verb::flush, .ttl = long_ago});
    fan_out.send(stats, server, stats_command());
    co_await fan_out.replies();
    if (!flush.reply.ok()) break;
    empty = stats.reply.ok() && find_stat_number(stats.reply.value.view(), "curr_items") == 0;
  }
  co_return FlushOutcome{flush.reply, empty};
}

/// Whether the server may still hold items that its last flush has only hidden.
bool may_hold_flushed_items(std::string_view general, std::string_view settings) {
  const std::int64_t flushed = find_stat_number(settings, "oldest").value_or(0);
  const std::int64_t now = find_stat_number(general, "uptime").value_or(0) + kClockHeadStart;
  const std::int64_t items = find_stat_number(general, "curr_items").value_or(0);
  if (flushed < kClockHeadStart || flushed > now || items == 0) return false;
  if (find_stat(settings, "lru_maintainer_thread") != "yes") return true;
  return now - flushed <= kSecondsToStartFreeing + items / kItemsFreedPerSecond;
}

}  // namespace

Task<FlushOutcome> flush_now(LocalServer& server) {
  const Command untimed{.verb = Verb::flush};
  if (server.state->release.load().is_known_to_precede(protocol::kReleaseWithLeakyFlush)) {
    const Reply reply = co_await ask(server, untimed);
    co_return FlushOutcome{reply};
  }
  const Command general = stats_command();
  const Reply stats = co_await ask(server, general);
  if (stats.never_came()) co_return FlushOutcome{stats};
  const std::string_view lines = stats.ok() ? stats.value.view() : "";
  const auto time = find_stat_number(lines, "time");
  const auto uptime = find_stat_number(lines, "uptime");
  const auto items = find_stat_number(lines, "curr_items");
  const bool leaks =
      protocol::Release::of(find_stat(lines, "version")) >= protocol::kReleaseWithLeakyFlush;

  if (leaks && time && uptime && items && *items <= kMaxItemsToUnlink) {
    FlushOutcome outcome = co_await unlink_all(server, *time - *uptime);
    if (outcome.complete || outcome.reply.never_came()) co_return outcome;
  }
  if (leaks) {
    // A delay of one second makes the flush's time the present second, which spares nothing.
    const Command whole_second{.verb = Verb::flush, .ttl = 1};
    const Reply reply = co_await ask(server, whole_second);
    if (!reply.refused()) co_return FlushOutcome{reply, false};
  }
  // Hosted servers may refuse any flush that has a time.
  const Reply reply = co_await ask(server, untimed);
  co_return FlushOutcome{reply};
}

Task<std::optional<Reply>> flush_at(ThreadContext& context, LocalServer& server, TimePoint due) {
  FanOut fan_out;
  SubRequest general;
  SubRequest settings;
  // A flush of Keyway's own must not come between the `stats` and the delayed flush.
  const TimePoint landed_by = context.now() + kServerTick;
  const auto postpone = [&](Journal* journal) { return journal->postpone_flushes(landed_by); };
  if (!std::ranges::all_of(server.journals(), postpone)) co_return std::nullopt;
  fan_out.send(general, server, stats_command());
  fan_out.send(settings, server, stats_command("settings"));
  co_await fan_out.replies();
  if (general.reply.never_came() || settings.reply.never_came()) co_return std::nullopt;
  const bool would_revive =
      may_hold_flushed_items(general.reply.value.view(), settings.reply.value.view());
  const bool is_late = context.now() > landed_by - kServerTick / 2;
  if (would_revive || is_late) co_return std::nullopt;

  const auto delay = std::max(std::chrono::round<std::chrono::seconds>(due - context.now()), 1s);
  const Command flush{.verb = Verb::flush,
                      .ttl = protocol::ttl_lasting(delay.count(), context.unix_time())};
  co_return co_await ask(server, flush);
}

}  // namespace keyway::routing
