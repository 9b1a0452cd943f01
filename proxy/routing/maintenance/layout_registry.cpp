#include "proxy/routing/maintenance/layout_registry.hpp"

#include <algorithm>

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;
using LayoutState = Marker::Layout::State;

// A new pool's commands wait no longer than this for a server that hangs.
constexpr Duration kMaxFirstRead = 1s;
// In probe intervals: one to read the question, and the rest for a slow machine.
constexpr int kIntervalsToAnswer = 4;
constexpr std::size_t kMaxKnownServers = 4 * hashing::kMaxServers;
// A proxy that has a log's target in its pool touches the log far more often.
constexpr WallTime kMaxLogNeglect = 10min;

Marker::Layout* find_layout(Marker& marker, LayoutId id) {
  const auto has_id = [id](const auto& layout) { return layout_id(layout.description) == id; };
  const auto found = std::ranges::find_if(marker.layouts, has_id);
  return found == marker.layouts.end() ? nullptr : &*found;
}

/// One marker's layouts.
using Listing = std::vector<std::pair<std::string_view, LayoutState>>;

/// Of one server in a Listing.
struct ServerUse {
  std::size_t layouts = 0;
  bool is_listed = false;  ///< One of those layouts has not ended.
  bool is_in_use = false;  ///< One is not even questioned.
};

std::map<ServerId, ServerUse> uses_in(const Listing& listing) {
  std::map<ServerId, ServerUse> uses;
  for (const auto& [description, state] : listing) {
    const LayoutDescription layout = decode_layout(description).value_or(LayoutDescription());
    for (const hashing::Member& member : layout.members) {
      ServerUse& use = uses[server_id(member.name)];
      ++use.layouts;
      use.is_listed |= state < LayoutState::abandoned;
      use.is_in_use |= state == LayoutState::registered || state == LayoutState::confirmed;
    }
  }
  return uses;
}

/// Drops swept layouts first and then the oldest, until a layout of `bytes` fits.
bool make_room(Marker& marker, std::size_t bytes) {
  if (bytes > Marker::kMaxLayoutBytes) return false;
  std::vector<Marker::Layout>& layouts = marker.layouts;
  std::erase_if(layouts, [](const auto& layout) { return layout.state == LayoutState::swept; });
  for (const Marker::Layout& layout : layouts) bytes += layout.description.size();
  while (layouts.size() >= Marker::kMaxLayouts || bytes > Marker::kMaxLayoutBytes) {
    bytes -= layouts.front().description.size();
    layouts.erase(layouts.begin());
  }
  return true;
}

}  // namespace

void LayoutRegistry::tick() {
  LocalTopology& topology = *context_.topology;
  const bool topology_is_new = seen_topology_.lock().get() != &topology.global();
  seen_topology_ = topology.global_ptr();
  is_writing_.forget_dropped_servers();
  std::erase_if(pools_, [&](const auto& entry) { return !topology.pool_for(entry.first, {}); });
  for (LocalPool& pool : topology.pools()) {
    if (!pool.plan->settings.shared_journal) continue;
    const auto entry = pools_.try_emplace(pool.plan->id).first;
    tick_pool(pool, entry->second, topology_is_new);
  }
}

bool LayoutRegistry::allows_sweep(const PoolPlan& pool) const {
  if (!pool.settings.shared_journal) return true;
  const FleetLayouts& layouts = pool.state->fleet_layouts;
  return layouts.revision() > 0 && !layouts.another_may_be_in_use.load();
}

bool LayoutRegistry::is_swept(const LocalServer& server,
                              const std::vector<LayoutId>& layouts) const {
  const Marker* marker = markers_.marker_of(server);
  return marker != nullptr && std::ranges::all_of(layouts, [&](LayoutId id) {
           return std::ranges::any_of(marker->layouts, [&](const Marker::Layout& layout) {
             return layout.state == LayoutState::swept && layout_id(layout.description) == id;
           });
         });
}

void LayoutRegistry::mark_swept(Marker& marker, const std::vector<LayoutId>& layouts) const {
  for (const LayoutId id : layouts) {
    Marker::Layout* layout = find_layout(marker, id);
    if (layout == nullptr || layout->state != LayoutState::abandoned) continue;
    layout->state = LayoutState::swept;
    layout->changed_at = std::max(layout->changed_at, context_.wall_time());
  }
}

void LayoutRegistry::tick_pool(LocalPool& pool, PoolRegistry& registry, bool topology_is_new) {
  const PoolPlan& plan = *pool.plan;
  const bool is_first = plan.state->fleet_layouts.revision() == 0;
  if (topology_is_new) adopt_topology(plan, registry);
  if (topology_is_new && !is_first && !registry.newcomers.empty()) {
    // Other proxies may have taken up the newcomers since the last probes.
    for (LocalServer& server : pool.servers) {
      if (markers_.of(server).answering)
        context_.spawn(reread(context_.topology.get(), {&pool, &server}));
    }
  }
  const bool is_overdue = context_.now() >= registry.since + kMaxFirstRead;
  const bool has_newcomers = !registry.newcomers.empty();
  if (has_newcomers) {
    const auto is_probed = [&](const LocalServer& server) {
      const MarkerWatcher::Seen& seen = markers_.of(server);
      return seen.probed && (is_first || !seen.answering || seen.as_of >= registry.since);
    };
    if (!is_overdue && !std::ranges::all_of(pool.servers, is_probed)) return;
    registry.returning = returning_among(std::exchange(registry.newcomers, {}), pool);
  }

  const auto is_due = [&](const LocalServer& server) {
    const MarkerWatcher::Seen& seen = markers_.of(server);
    return seen.answering && (has_newcomers || topology_is_new || seen.is_news);
  };
  if (!is_first && std::ranges::none_of(pool.servers, is_due)) return;
  survey(pool, registry);
  // The first call lets the pool's commands through.
  const auto is_covered = [&](ServerId id) {
    const LocalServer* server = pool.find(id);
    return server == nullptr || server->state->journal.covers_all();
  };
  if (!is_first || is_overdue ||
      (journal_.has_read(plan) && std::ranges::all_of(registry.returning, is_covered))) {
    publish(plan, registry);
  }

  for (LocalServer& server : pool.servers) {
    // The flush would take the marker with it.
    if (!is_due(server) || is_writing_[server.plan->state] || server.state->journal.needs_flush()) {
      continue;
    }
    const std::optional<Marker>& seen = markers_.of(server).marker;
    Marker wanted = seen.value_or(Marker());
    amend(wanted, {&pool, &server}, registry);
    if (wanted == seen) continue;
    context_.spawn(write(context_.topology.get(), {&pool, &server},
                         has_newcomers ? registry.returning : std::vector<ServerId>()));
  }
}

void LayoutRegistry::adopt_topology(const PoolPlan& pool, PoolRegistry& registry) const {
  registry.own.clear();
  if (registry.known_servers.size() > kMaxKnownServers) registry.known_servers.clear();
  const auto add = [&](const LayoutDescription& layout) {
    OwnLayout& own = registry.own.emplace_back();
    own.description = encode_layout(layout);
    own.id = layout_id(own.description);
    for (const hashing::Member& member : layout.members) {
      // PoolHistory has a server flushed that returns to the same process.
      if (!registry.known_servers.insert(own.servers.emplace_back(server_id(member.name))).second) {
        continue;
      }
      registry.newcomers.push_back(own.servers.back());
      registry.since = context_.now();
    }
  };
  add({pool.settings.members(), pool.settings.placement});
  if (const auto& other = pool.settings.transition) add({other->members(), other->placement});
}

/// The writes that a server misses are logged only while a layout that has the server is listed and
/// has not ended. So a newcomer may be returning if some marker lists no such layout, unless
/// another marker shows that proxies have the server in use beside a layout that lacks it.
std::vector<ServerId> LayoutRegistry::returning_among(std::vector<ServerId> newcomers,
                                                      LocalPool& pool) const {
  // Most markers list the same layouts.
  std::set<Listing> listings;
  for (const LocalServer& server : pool.servers) {
    const Marker* marker = markers_.marker_of(server);
    if (marker == nullptr || marker->layouts.empty()) continue;
    Listing listing;
    for (const Marker::Layout& layout : marker->layouts) {
      listing.emplace_back(layout.description, layout.state);
    }
    listings.insert(std::move(listing));
  }
  std::map<ServerId, std::size_t> times_listed;
  std::set<ServerId> vouched_for;
  for (const Listing& listing : listings) {
    for (const auto& [server, use] : uses_in(listing)) {
      times_listed[server] += use.is_listed ? 1 : 0;
      if (use.is_in_use && use.layouts < listing.size()) vouched_for.insert(server);
    }
  }
  std::erase_if(newcomers, [&](ServerId id) {
    const LocalServer* server = pool.find(id);
    if (server == nullptr || times_listed[id] == listings.size() || vouched_for.contains(id))
      return true;
    // A server without a marker is empty, or has never been in the pool.
    return markers_.of(*server).answering && !markers_.of(*server).marker;
  });
  return newcomers;
}

void LayoutRegistry::survey(LocalPool& pool, PoolRegistry& registry) {
  std::map<LayoutId, Sighting> found;
  for (const LocalServer& server : pool.servers) {
    // What a server that is down last said still holds for that server.
    const std::optional<Marker>& marker = markers_.of(server).marker;
    if (!marker) continue;
    for (const Marker::Layout& layout : marker->layouts) {
      const auto is_own = [&](const OwnLayout& own) {
        return own.description == layout.description;
      };
      if (std::ranges::any_of(registry.own, is_own)) continue;
      Sighting& sighting = found[layout_id(layout.description)];
      if (sighting.description.empty()) sighting.description = layout.description;
      WallTime& latest = layout.has_ended() ? sighting.ended_at : sighting.active_at;
      if (!layout.has_ended() && layout.changed_at > latest) {
        sighting.is_questioned = layout.state == LayoutState::questioned;
      }
      latest = std::max(latest, layout.changed_at);
      sighting.is_swept &= layout.state == LayoutState::swept;
    }
  }
  for (auto& [id, sighting] : found) {
    const auto before = registry.others.find(id);
    const bool is_same =
        before != registry.others.end() && before->second.active_at == sighting.active_at;
    sighting.active_at_seen = is_same ? before->second.active_at_seen : context_.now();
  }
  registry.others = std::move(found);
}

void LayoutRegistry::publish(const PoolPlan& pool, PoolRegistry& registry) const {
  FleetLayouts& fleet = pool.state->fleet_layouts;
  std::vector<LayoutId> ids;
  bool may_be_in_use = false;
  for (const auto& [id, sighting] : registry.others) {
    if (!sighting.is_swept) ids.push_back(id);
    may_be_in_use |= !sighting.has_ended();
  }
  fleet.another_may_be_in_use.store(may_be_in_use);
  if (std::exchange(registry.published, ids) == ids && fleet.revision() > 0) return;

  std::vector<FleetLayouts::Layout> layouts;
  for (const LayoutId id : ids) {
    const Sighting& sighting = registry.others.at(id);
    // A later release may describe a layout that this one cannot place keys by.
    std::optional<LayoutDescription> description = decode_layout(sighting.description);
    if (!description) continue;
    // The warm-up began with the question, in whichever process asked it.
    const WallTime warmup = pool.settings.warmup;
    const WallTime over = sighting.is_questioned ? context_.wall_time() - sighting.active_at : 0ms;
    const WallTime left = sighting.has_ended() ? 0ms : warmup - std::clamp(over, 0ms, warmup);
    layouts.push_back({id, std::move(*description), context_.now() + left});
  }
  fleet.set(std::move(layouts));
}

bool LayoutRegistry::amend(Marker& marker, PoolMember member, const PoolRegistry& registry) const {
  const bool is_new = register_own(marker, member, registry);
  const PoolPlan& plan = *member.pool->plan;
  for (const auto& [id, sighting] : registry.others) {
    if (Marker::Layout* layout = find_layout(marker, id))
      amend_other(*layout, plan.settings, sighting);
  }
  if (!allows_sweep(plan)) return is_new;
  // No layout has such a log's target any more, so the target is flushed if it returns.
  std::erase_if(marker.logs, [&](const Marker::Log& log) {
    return member.pool->find(log.target) == nullptr &&
           context_.wall_time() - log.touched_at > kMaxLogNeglect;
  });
  return is_new;
}

bool LayoutRegistry::register_own(Marker& marker, PoolMember member,
                                  const PoolRegistry& registry) const {
  const WallTime patience = kIntervalsToAnswer * member.pool->plan->settings.health.interval;
  const WallTime now = context_.wall_time();
  const ServerId holder = member.server->plan->id;
  bool is_new = false;
  for (const OwnLayout& own : registry.own) {
    if (Marker::Layout* layout = find_layout(marker, own.id)) {
      layout->patience = std::max(layout->patience, patience);
      if (layout->state == LayoutState::registered || layout->state == LayoutState::confirmed) {
        continue;
      }
      is_new |= layout->has_ended();
      layout->state = layout->has_ended() ? LayoutState::registered : LayoutState::confirmed;
      layout->changed_at = std::max(now, layout->changed_at + 1ms);
    } else if (std::ranges::count(own.servers, holder) > 0 &&
               make_room(marker, own.description.size())) {
      is_new = true;
      marker.layouts.push_back({LayoutState::registered, now, patience, own.description});
    }
  }
  return is_new;
}

void LayoutRegistry::amend_other(Marker::Layout& layout, const config::Pool& pool,
                                 const Sighting& sighting) const {
  // A change that the survey has not seen is judged on the next tick.
  if (layout.has_ended() || layout.changed_at > sighting.active_at) return;
  const WallTime now = context_.wall_time();
  if (!sighting.has_ended() && layout.state != LayoutState::questioned) {
    const bool has_just_answered = layout.state == LayoutState::confirmed &&
                                   std::chrono::abs(now - layout.changed_at) < layout.patience;
    if (has_just_answered) return;
    layout.state = LayoutState::questioned;
  } else {
    // The patience is measured on this process's own clock, so no other clock can cut it short.
    const bool is_unanswered = now - sighting.active_at >= pool.warmup &&
                               context_.now() - sighting.active_at_seen >= layout.patience;
    if (!sighting.has_ended() && !is_unanswered) return;
    layout.state = LayoutState::abandoned;
  }
  layout.changed_at = std::max(now, sighting.active_at + 1ms);
}

/// The topology keeps `member` alive, here and below.
Task<> LayoutRegistry::reread(TopologyRef /*topology*/, PoolMember member) {
  co_await markers_.probe(member);
}

Task<> LayoutRegistry::write(TopologyRef /*topology*/, PoolMember member,
                             std::vector<ServerId> returning) {
  bool& is_writing = is_writing_[member.server->plan->state];
  is_writing = true;
  const MarkerChange change = [&](Marker& marker) {
    const auto registry = pools_.find(member.pool->plan->id);
    if (registry == pools_.end() || !amend(marker, member, registry->second)) return;
    // In the same change, so that no proxy finds the layout listed and the logs not.
    for (const ServerId server : returning) {
      if (server == member.server->plan->id) continue;
      list_log(marker, {context_.new_id(), server, context_.wall_time(), true}, *member.pool);
    }
  };
  co_await markers_.update(member, change);
  is_writing = false;
}

}  // namespace keyway::routing
