#include "proxy/routing/fleet/marker_watcher.hpp"

#include <utility>

#include "proxy/routing/runtime/fan_out.hpp"

namespace keyway::routing {
namespace {

// A probe asks only for the CAS value of a larger marker, and fetches the marker if that is new.
constexpr std::size_t kMaxMarkerPerProbe = 1024;

}  // namespace

void MarkerWatcher::begin_tick() {
  seen_.forget_dropped_servers();
  for (auto& [server, seen] : seen_) seen.is_news = std::exchange(seen.has_news, false);
}

const Marker* MarkerWatcher::marker_of(const LocalServer& server) {
  const Seen& seen = of(server);
  return seen.answering && seen.marker ? &*seen.marker : nullptr;
}

Task<Reply> MarkerWatcher::probe(PoolMember member) {
  LocalServer& server = *member.server;
  Seen& seen = seen_[server.plan->state];
  const std::int64_t events = server.state->health.connection_events();
  MarkerRead read{.began = context_.now()};
  bool is_settled = false;
  // A server that has restarted counts its CAS values anew.
  if (seen.large_cas != 0 && seen.events == events && server.knows_meta()) {
    Command peek = marker_request(server);
    peek.wants.value = false;
    read.reply = co_await ask(server, peek);
    const bool is_unchanged = read.reply.ok() && read.reply.cas == seen.large_cas &&
                              events == server.state->health.connection_events();
    if (is_unchanged) read.marker = seen.marker;
    is_settled = is_unchanged || read.reply.never_came();
  }
  if (!is_settled) {
    read = co_await read_marker(context_, member);
    seen.large_cas = read.reply.value.size() > kMaxMarkerPerProbe ? read.reply.cas : 0;
    seen.events = events;
  }

  Reply reply = read.reply;
  seen.answering = reply.has_result();
  seen.probed = true;
  if (seen.answering) note(server, std::move(read), events);
  co_return reply;
}

Task<bool> MarkerWatcher::update(PoolMember member, MarkerChange change) {
  const std::int64_t events = member.server->state->health.connection_events();
  MarkerRead read = co_await update_marker(context_, member, std::move(change));
  if (!read.marker) co_return false;
  Seen& seen = seen_[member.server->plan->state];
  if (read.marker != seen.marker) seen.large_cas = 0;
  note(*member.server, std::move(read), events);
  co_return true;
}

void MarkerWatcher::note(const LocalServer& server, MarkerRead read, std::int64_t events) {
  Seen& seen = seen_[server.plan->state];
  if (read.began < seen.as_of) {
    seen.large_cas = 0;
    return;
  }
  seen.as_of = read.began;
  seen.marker = std::move(read.marker);
  seen.has_news = true;

  const Marker::Refill refill = seen.marker ? seen.marker->refill : Marker::Refill{.needed = true};
  ServerState::MarkerFacts& facts = server.state->marker;
  facts.id.store(seen.marker ? seen.marker->id : 0);
  facts.needs_refill.store(refill.needed);
  facts.refill_permille.store(refill.permille);
  facts.refilled_keys.store(refill.keys);
  facts.as_of.store(events);
}

}  // namespace keyway::routing
