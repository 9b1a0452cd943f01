#include "proxy/routing/fleet/marker_access.hpp"

#include <algorithm>

#include "proxy/routing/runtime/fan_out.hpp"

namespace keyway::routing {
namespace {

// Each attempt that fails means that another proxy's has succeeded.
constexpr int kMaxMarkerAttempts = 16;

}  // namespace

Command marker_request(const LocalServer& server) {
  Command get{
      .verb = Verb::get, .wants = {.cas = true}, .key = Bytes::literal(server.plan->marker_key)};
  if (!server.state->lacks_gat.load()) get.ttl = 0;
  return get;
}

Task<MarkerRead> read_marker(ThreadContext& context, PoolMember member) {
  MarkerRead read{.began = context.now()};
  Command get = marker_request(*member.server);
  read.reply = co_await ask(*member.server, get);
  // Another proxy in front of the servers may close the connection on a command that it lacks.
  if (get.ttl && (read.reply.refused() || read.reply.status == Status::closed)) {
    get.ttl.reset();
    read.reply = co_await ask(*member.server, get);
    if (read.reply.has_result()) member.server->state->lacks_gat.store(true);
  }
  if (read.reply.ok()) read.marker = decode_marker(read.reply.value.view());
  co_return read;
}

Task<MarkerRead> update_marker(ThreadContext& context, PoolMember member, MarkerChange change) {
  MarkerRead read;
  for (int attempt = 1; attempt <= kMaxMarkerAttempts; ++attempt) {
    read = co_await read_marker(context, member);
    if (!read.reply.has_result()) break;
    Marker marker =
        read.marker.value_or(Marker{.id = context.new_id(),
                                    .created_at = context.wall_time(),
                                    .refill = {.needed = member.pool->plan->settings.refills()}});
    change(marker);
    if (marker == read.marker) co_return read;
    // A server that keeps no CAS values gives zero. Another change could then undo this one, and a
    // log that vanishes from its marker counts as replayed.
    if (read.reply.ok() && read.reply.cas == 0 && !marker.logs.empty()) break;

    Command store{.verb = read.reply.ok() ? Verb::set : Verb::add,
                  .key = Bytes::literal(member.server->plan->marker_key),
                  .value = Bytes::copy_of(encode_marker(marker)),
                  .ttl = 0};
    if (read.reply.cas != 0) store.cas = read.reply.cas;
    read.began = context.now();
    read.reply = co_await ask(*member.server, store);
    if (read.reply.ok()) {
      read.marker = std::move(marker);
      co_return read;
    }
    if (!read.reply.has_result()) break;
    co_await context.back_off(attempt);
  }
  read.marker.reset();
  co_return read;
}

bool list_log(Marker& marker, const Marker::Log& log, LocalPool& pool) {
  if (marker.lists(log.id)) return true;
  if (marker.logs.size() == Marker::kMaxLogs) {
    const auto has_left = [&](const Marker::Log& each) {
      return pool.find(each.target) == nullptr;
    };
    const auto oldest = std::ranges::find_if(marker.logs, has_left);
    if (oldest == marker.logs.end()) return false;
    marker.logs.erase(oldest);
  }
  marker.logs.push_back(log);
  return true;
}

}  // namespace keyway::routing
