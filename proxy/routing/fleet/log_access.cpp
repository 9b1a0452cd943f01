#include "proxy/routing/fleet/log_access.hpp"

#include <deque>
#include <string>

#include "proxy/protocol/wire/words.hpp"

namespace keyway::routing {
namespace {

constexpr std::uint64_t kMaxSegmentsAtOnce = 16;

Command get_head(LogId log) {
  return {.verb = Verb::get, .wants = {.cas = true}, .key = Bytes::copy_of(log_head_key(log))};
}

/// Sends `command` for the head and for each segment. An overflowed log needs only its head, and
/// its segments are left to expire.
Task<> send_to_items(LocalServer& holder, LogId log, LogHead head, Command command) {
  FanOut fan_out;
  std::deque<SubRequest> sub_requests;
  command.key = Bytes::copy_of(log_head_key(log));
  fan_out.send(sub_requests.emplace_back(), holder, command);
  const std::uint64_t last = head.has_overflowed() ? 0 : head.last_segment();
  for (std::uint64_t segment = 0; segment <= last; ++segment) {
    command.key = Bytes::copy_of(log_segment_key(log, segment));
    fan_out.send(sub_requests.emplace_back(), holder, command);
  }
  co_await fan_out.replies();
}

}  // namespace

Command add_to_head(LogId log, std::uint64_t amount) {
  return {.verb = Verb::incr, .key = Bytes::copy_of(log_head_key(log)), .delta = amount};
}

Command store_head(Verb verb, LogId log, LogHead head) {
  return {.verb = verb,
          .key = Bytes::copy_of(log_head_key(log)),
          .value = Bytes::copy_of(std::to_string(head.number)),
          .ttl = kLogTtl};
}

Command store_segment(Verb verb, LogId log, std::uint64_t segment, std::string_view entries) {
  return {.verb = verb,
          .key = Bytes::copy_of(log_segment_key(log, segment)),
          .value = Bytes::copy_of(entries),
          .ttl = kLogTtl};
}

Task<LogContent> read_log(LocalServer& holder, LogId log, LogHead head) {
  using State = LogContent::State;
  LogContent content;
  std::uint64_t bytes = 0;
  bool intact = !head.has_overflowed();
  for (std::uint64_t segment = 0; intact && segment <= head.last_segment();) {
    FanOut fan_out;
    std::deque<SubRequest> gets;
    for (; segment <= head.last_segment() && gets.size() < kMaxSegmentsAtOnce; ++segment) {
      fan_out.send(gets.emplace_back(), holder,
                   {.verb = Verb::get, .key = Bytes::copy_of(log_segment_key(log, segment))});
    }
    co_await fan_out.replies();
    for (const SubRequest& get : gets) {
      if (!get.reply.has_result()) co_return LogContent{State::unreachable};
      // A miss alone proves nothing, as large batches can carry the count past a segment.
      bytes += get.reply.value.size();
      intact = intact && bytes < 2 * kMaxLogBytes &&
               decode_log_segment(get.reply.value.view(), content.entries);
    }
  }
  if (!intact || bytes < head.bytes()) co_return LogContent{State::incomplete};
  co_return content;
}

Task<> replace_damaged_head(LocalServer& holder, LogId log) {
  const Command get = get_head(log);
  const Reply item = co_await ask(holder, get);
  const Command read = add_to_head(log, 0);
  const Reply head = co_await ask(holder, read);
  if (!item.ok() || head.status != Status::not_numeric) co_return;
  // The guard keeps this from undoing another proxy's seal, and both from flushing the target.
  Command replace = store_head(Verb::set, log, kOverflowedHead);
  replace.cas = item.cas;
  co_await ask(holder, replace);
}

Task<bool> unseal_log(LocalServer& holder, LogId log) {
  const Command get = get_head(log);
  const Reply item = co_await ask(holder, get);
  const auto number = protocol::strict_number<std::uint64_t>(item.value.view());
  if (!item.ok() || !number) co_return false;
  const LogHead head{*number};
  // No head calls for a flush just as an overflowed head does. Unlike that, it keeps writers away
  // from a log that may end without a flush, as a suspected log can.
  Command store = store_head(Verb::set, log, head.has_overflowed() ? head : LogHead{head.bytes()});
  if (head.has_overflowed()) store.ttl = -1;
  store.cas = item.cas;
  const Reply reply = co_await ask(holder, store);
  co_return reply.ok();
}

Task<> touch_log(LocalServer& holder, LogId log) {
  const Command read = add_to_head(log, 0);
  const Reply reply = co_await ask(holder, read);
  const Command touch{.verb = Verb::touch, .ttl = kLogTtl};
  const LogHead head{reply.number};
  if (reply.ok()) co_await send_to_items(holder, log, head, touch);
}

Task<> remove_log(LocalServer& holder, LogId log, LogHead head) {
  return send_to_items(holder, log, head, {.verb = Verb::remove});
}

}  // namespace keyway::routing
