#include "proxy/routing/fleet/newcomers.hpp"

#include <algorithm>
#include <set>
#include <string_view>
#include <utility>

#include "proxy/routing/fleet/layout_listing.hpp"
#include "proxy/routing/format/layout_record.hpp"

namespace keyway::routing {
namespace {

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

/// When each layout was last found to have ended.
std::map<std::string_view, WallTime> endings_in(LocalPool& pool, MarkerWatcher& markers) {
  std::map<std::string_view, WallTime> endings;
  for (const LocalServer& server : pool.servers) {
    const Marker* marker = markers.marker_of(server);
    if (marker == nullptr) continue;
    for (const Marker::Layout& layout : marker->layouts) {
      WallTime& ended_at = endings[layout.description];
      if (layout.has_ended()) ended_at = std::max(ended_at, layout.changed_at);
    }
  }
  return endings;
}

/// Most markers list the same layouts, so there are few.
std::set<Listing> listings_in(LocalPool& pool, MarkerWatcher& markers) {
  const std::map<std::string_view, WallTime> endings = endings_in(pool, markers);
  std::set<Listing> listings;
  for (const LocalServer& server : pool.servers) {
    const Marker* marker = markers.marker_of(server);
    if (marker == nullptr || marker->layouts.empty()) continue;
    Listing listing;
    for (const Marker::Layout& layout : marker->layouts) {
      // A server that was out when a layout ended still lists the layout as it was before.
      const bool has_ended = layout.changed_at <= endings.at(layout.description);
      listing.emplace_back(layout.description, has_ended ? LayoutState::abandoned : layout.state);
    }
    listings.insert(std::move(listing));
  }
  return listings;
}

/// No layout names a server of a stand-in pool. Such a server holds nothing of use under a new
/// layout, and may have been an owner under the last.
bool has_served_other_layout(const Marker* marker, const PoolPlan& pool) {
  if (marker == nullptr || marker->layouts.empty()) return false;
  const std::string current = own_layouts(pool.settings).front().description;
  return std::ranges::none_of(marker->layouts, [&](const Marker::Layout& layout) {
    return layout.description == current && !layout.has_ended();
  });
}

}  // namespace

std::map<ServerId, NewcomerVerdict> judge_newcomers(const std::vector<ServerId>& newcomers,
                                                    LocalPool& pool, MarkerWatcher& markers,
                                                    bool has_just_started) {
  const auto answers = [&](const LocalServer& server) { return markers.of(server).answering; };
  const auto lacks_marker = [&](const LocalServer& server) {
    return answers(server) && !markers.of(server).marker;
  };
  const std::set<Listing> listings = listings_in(pool, markers);
  bool may_have_lost_logs = listings.empty() && std::ranges::any_of(pool.servers, answers);
  std::map<ServerId, std::size_t> times_listed;
  std::set<ServerId> in_use;
  for (const Listing& listing : listings) {
    for (const auto& [id, use] : uses_in(listing)) {
      times_listed[id] += use.is_listed ? 1 : 0;
      if (use.is_in_use && use.layouts < listing.size()) in_use.insert(id);
      const LocalServer* holder = pool.find(id);
      may_have_lost_logs |= use.is_in_use && (holder == nullptr || lacks_marker(*holder));
    }
  }

  std::map<ServerId, NewcomerVerdict> verdicts;
  for (const ServerId id : newcomers) {
    const LocalServer* server = pool.find(id);
    if (server == nullptr) continue;
    const bool may_lack_log = has_just_started && may_have_lost_logs && !answers(*server);
    // A server without a marker is empty, or has never been in the pool.
    const bool is_stand_in = server->plan->only_stands_in;
    const bool may_be_returning =
        is_stand_in ? has_served_other_layout(markers.marker_of(*server), *pool.plan)
                    : times_listed[id] < listings.size() && !lacks_marker(*server);
    if (in_use.contains(id) && !may_lack_log && !is_stand_in) {
      verdicts[id] = NewcomerVerdict::in_use;
    } else {
      verdicts[id] =
          may_lack_log || may_be_returning ? NewcomerVerdict::suspect : NewcomerVerdict::unknown;
    }
  }
  return verdicts;
}

}  // namespace keyway::routing
