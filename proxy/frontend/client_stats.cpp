#include "proxy/frontend/client_stats.hpp"

#include <string>

namespace keyway::frontend {

using protocol::Status;
using protocol::Verb;

void ClientStats::Counters::count(const protocol::Request& request, const protocol::Reply& reply) {
  const protocol::Command& command = request.command;
  const Verb verb = command.verb;
  const bool missed = reply.status == Status::not_found;
  if (reply.status == Status::server_error) server_errors.add();
  if (verb == Verb::login) {
    add(auth_cmds);
    if (reply.refused()) add(auth_errors);
  }
  if (request.format.oversize || reply.status == Status::too_large) return add(store_too_large);
  if (request.handling != protocol::Request::Handling::route) return;

  if (verb == Verb::get || verb == Verb::touch) {
    // A key whose server failed is a miss to the client. memcached counts a meta get as a touch
    // only if it found an item to touch.
    const bool touches = command.ttl && (reply.ok() || !request.format.meta);
    if (reply.ok()) return add(touches ? touch_hits : get_hits);
    add(touches ? touch_misses : get_misses);
  } else if (protocol::carries_value(verb)) {
    const bool has_no_room = reply.refused() && reply.value.view().starts_with("out of memory");
    add(has_no_room ? store_no_memory : cmd_set);
    if (verb != Verb::set || !command.cas || !reply.has_result()) return;
    add(reply.ok() ? cas_hits : missed ? cas_misses : cas_badval);
  } else if (verb == Verb::remove) {
    if (reply.ok() && !command.invalidate) add(delete_hits);
    if (missed || reply.status == Status::exists) add(delete_misses);
  } else if (protocol::is_arithmetic(verb)) {
    if (reply.ok()) add(verb == Verb::incr ? incr_hits : decr_hits);
    if (missed) add(verb == Verb::incr ? incr_misses : decr_misses);
  } else if (verb == Verb::flush) {
    add(cmd_flush);
  } else if (verb == Verb::inspect) {
    add(cmd_meta);
  }
}

void ClientStats::write_to(protocol::FleetStats& stats) const {
  // clang-format off
  static constexpr std::array<std::string_view, kNames> kSpellings = {
      "cmd_set", "cmd_flush", "cmd_meta", "get_hits", "get_misses", "delete_hits", "delete_misses",
      "incr_hits", "incr_misses", "decr_hits", "decr_misses", "cas_hits", "cas_misses",
      "cas_badval", "touch_hits", "touch_misses", "store_too_large", "store_no_memory",
      "auth_cmds", "auth_errors", "bytes_read", "bytes_written"};
  // clang-format on
  const std::lock_guard lock(mutex_);
  std::array<std::int64_t, kNames> counts{};
  // Backwards, so that no cas is counted without its `cmd_set`: exporters subtract them.
  for (std::size_t name = kNames; name-- > 0;) counts[name] = total(name) - at_reset_[name];
  stats.set("cmd_get", std::to_string(counts[get_hits] + counts[get_misses]));
  stats.set("cmd_touch", std::to_string(counts[touch_hits] + counts[touch_misses]));
  for (std::size_t name = 0; name < kNames; ++name) {
    stats.set(kSpellings[name], std::to_string(counts[name]));
  }
}

void ClientStats::reset() {
  const std::lock_guard lock(mutex_);
  for (std::size_t name = 0; name < kNames; ++name) at_reset_[name] = total(name);
}

std::int64_t ClientStats::total(std::size_t name) const {
  const auto counter = [name](const Counters& each) -> decltype(auto) { return each.values[name]; };
  return metrics::total(threads_, counter);
}

}  // namespace keyway::frontend
