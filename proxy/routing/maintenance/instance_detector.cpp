#include "proxy/routing/maintenance/instance_detector.hpp"

#include <algorithm>
#include <map>
#include <set>

#include <fmt/core.h>

#include "config/text/strings.hpp"
#include "proxy/protocol/message/stats.hpp"
#include "proxy/routing/runtime/fan_out.hpp"

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

constexpr Duration kIdentifyInterval = 1s;
constexpr Duration kCompareRetry = 5s;
constexpr Duration kMaxWait = 3s;
constexpr std::int32_t kCensusTtl = 60;

using Group = std::vector<LocalServer*>;

auto connection_events(const ServerState& state) {
  return std::pair(state.health.interruptions(), state.health.reconnects());
}

bool is_identified(const ServerState& state) {
  return state.identity.as_of == connection_events(state);
}

bool all_identified(const Topology& topology) {
  return std::ranges::all_of(topology.pools, [](const PoolPlan& pool) {
    return std::ranges::all_of(pool.servers, [](const ServerPlan& server) {
      return is_identified(*server.state) || !server.state->takes_writes();
    });
  });
}

/// One identified server for each address, grouped by what they say of their processes.
std::vector<Group> group_by_process(LocalTopology& topology) {
  std::set<std::string> addresses;
  std::map<ServerState::Process, Group> by_process;
  for (LocalPool& pool : topology.pools()) {
    for (LocalServer& server : pool.servers) {
      if (!is_identified(*server.state) || !server.state->takes_writes()) continue;
      if (!addresses.insert(server.plan->settings.address.text()).second) continue;
      by_process[server.state->identity.process].push_back(&server);
    }
  }
  std::vector<Group> groups;
  groups.reserve(by_process.size());
  for (auto& [process, group] : by_process) groups.push_back(std::move(group));
  return groups;
}

/// Splits `alike` into one group for each memcached, and adds the groups to `groups`. Returns the
/// reason if that fails, or an empty string.
Task<std::string> split_by_census(Group alike, std::uint64_t random, std::vector<Group>& groups) {
  const Bytes key = Bytes::copy_of(fmt::format("{}{:016x}", kCensusPrefix, random));
  FanOut fan_out;
  std::vector<SubRequest> adds(alike.size());
  std::vector<SubRequest> gets(alike.size());
  for (std::size_t index = 0; index < alike.size(); ++index) {
    const Bytes value = Bytes::copy_of(std::to_string(index));
    fan_out.send(adds[index], *alike[index],
                 {.verb = Verb::add, .key = key, .value = value, .ttl = kCensusTtl});
    fan_out.send(gets[index], *alike[index], {.verb = Verb::get, .key = key});
  }
  co_await fan_out.replies();

  std::string failure;
  std::map<std::string_view, Group> by_value;
  std::vector<SubRequest> removals(alike.size());
  for (std::size_t index = 0; index < alike.size(); ++index) {
    fan_out.send(removals[index], *alike[index], {.verb = Verb::remove, .key = key});
    if (gets[index].reply.ok()) {
      by_value[gets[index].reply.value.view()].push_back(alike[index]);
    } else {
      const Reply& added = adds[index].reply;
      failure = fmt::format("{} may be the same server as another, and did not keep a test key{}",
                            alike[index]->plan->settings.address.text(),
                            added.has_result() ? "" : ": " + config::quote(added.value.view()));
    }
  }
  co_await fan_out.replies();
  for (auto& [value, group] : by_value) groups.push_back(std::move(group));
  co_return failure;
}

}  // namespace

void InstanceDetector::tick() {
  LocalTopology& topology = *context_.topology;
  if (seen_topology_.lock().get() != &topology.global()) {
    seen_topology_ = topology.global_ptr();
    seen_since_ = context_.now();
    departures_are_outdated_ = true;
  }
  for (LocalPool& pool : topology.pools()) {
    for (LocalServer& server : pool.servers) {
      ServerState& state = *server.state;
      const bool is_due = !state.identity.asking && context_.now() >= state.identity.not_before;
      if (is_identified(state) || !is_due || !state.takes_writes()) continue;
      context_.spawn(identify(&topology, pool.plan->id, server));
    }
  }
  address_reuse_.tick(topology.global(), context_.now());
  if (must_compare_ && !comparing_ && context_.now() >= compare_not_before_ &&
      all_identified(topology.global())) {
    context_.spawn(compare(&topology));
  }
  topology_is_current_ = topology.global().has_current_aliases();
  if (is_complete()) last_complete_ = context_.now();
  if (departures_are_outdated_ && all_identified(topology.global())) {
    departures_are_outdated_ = false;
    departed_.update(topology.global());
  }
}

bool InstanceDetector::is_current() const {
  return !must_compare_ && !comparing_ && all_identified(context_.topology->global());
}

bool InstanceDetector::is_complete_or_overdue() const {
  return is_complete() || context_.now() - std::max(seen_since_, last_complete_) > kMaxWait;
}

bool InstanceDetector::has_seen(const Topology& topology) const {
  return last_complete_ >= seen_since_ && topology_is_current_ &&
         seen_topology_.lock().get() == &topology;
}

Task<> InstanceDetector::identify(TopologyRef /*topology*/, PoolId pool, LocalServer& server) {
  ServerState& state = *server.state;
  ServerState::Identity& identity = state.identity;
  identity.asking = true;
  identity.not_before = context_.now() + kIdentifyInterval;
  auto events = connection_events(state);
  const TimePoint asked_at = context_.now();
  const Command stats{.verb = Verb::stats};
  const Reply reply = co_await ask(server, stats);
  identity.asking = false;
  if (reply.never_came()) co_return;

  const std::string_view lines = reply.ok() ? reply.value.view() : "";
  const auto process = ServerState::Process::of(lines);
  const bool is_same = identity.as_of && process == identity.process && process.started != 0;
  const bool knows_of_interruption = !identity.as_of || identity.as_of->first != events.first;
  if (!is_same && !knows_of_interruption) {
    state.health.note_interruption();
    ++events.first;
  }
  if (is_same) server.link->note_same_process(asked_at);
  if (!is_same) state.journal.note_flush_forgotten();
  if (!is_same && process.started != 0) state.lacks_gat.store(false);
  const bool is_known_return = state.has_returned && !identity.as_of;
  if (!is_same && !is_known_return && departed_.has_returned(pool, process))
    state.journal.require_flush();
  if (const auto version = protocol::find_stat(lines, "version"); !version.empty()) {
    state.note_version(version);
  }
  // After an interruption the server may have been down, and so left out of the last comparison.
  must_compare_ |= !is_same || knows_of_interruption;
  departures_are_outdated_ |= !is_same;
  const bool is_successor = !is_same && identity.as_of;
  identity.process = process;
  identity.as_of = events;
  if (is_successor) {
    address_reuse_.note_new_process(pool, *server.plan, !knows_of_interruption, context_.now());
  }
}

Task<> InstanceDetector::compare(TopologyRef topology) {
  comparing_ = true;
  must_compare_ = false;
  std::vector<Group> groups;
  std::string failure;
  for (Group& alike : group_by_process(*topology)) {
    if (alike.size() == 1) {
      groups.push_back(std::move(alike));
      continue;
    }
    std::string trouble = co_await split_by_census(alike, context_.environment.random(), groups);
    if (!trouble.empty()) failure = std::move(trouble);
    compare_not_before_ = context_.now() + (failure.empty() ? kIdentifyInterval : kCompareRetry);
  }
  assign_instances(*topology, groups);
  failure_ = std::move(failure);
  must_compare_ |= !failure_.empty();
  comparing_ = false;
}

/// A group keeps the oldest of its instances, which a server that is down may still share.
void InstanceDetector::assign_instances(LocalTopology& topology, const std::vector<Group>& groups) {
  const auto instance_of = [](const LocalServer* server) { return server->state->instance.load(); };
  std::set<InstanceId> taken;
  std::map<std::string, InstanceId> by_address;
  for (const Group& group : groups) {
    InstanceId instance = instance_of(std::ranges::min(group, {}, instance_of));
    if (!taken.insert(instance).second) instance = new_instance_id();
    for (const LocalServer* server : group)
      by_address[server->plan->settings.address.text()] = instance;
  }
  for (LocalPool& pool : topology.pools()) {
    for (LocalServer& server : pool.servers) {
      const auto found = by_address.find(server.plan->settings.address.text());
      if (found != by_address.end()) server.state->instance.store(found->second);
    }
  }
  topology_is_current_ = context_.topology->global().has_current_aliases();
}

}  // namespace keyway::routing
