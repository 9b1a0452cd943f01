#include "tests/simulation/limits.hpp"

#include <algorithm>

namespace keyway::simulation {
namespace {

constexpr const char* kSimultaneous = "simultaneous writers in different proxies";
constexpr const char* kLayouts = "proxies on different layouts";
constexpr const char* kUnpurged = "a copy that another proxy had yet to purge";

}  // namespace

Limits::Limits(const Scenario& scenario, const History& history, int key)
    : scenario_(scenario), history_(history), key_(key) {
  for (const Request& request : history.requests) {
    if (request.key == key || request.key == kNoKey) requests.push_back(&request);
  }
  for (const Access& access : history.accesses) {
    if (access.key == key) accesses.push_back(&access);
  }
}

bool Limits::promises_current(const Request& reader) const {
  if (scenario_.has_one_proxy() || reader.at_rest) return true;
  return scenario_.versioned() && scenario_.spares_a_copy_of(key_);
}

const char* Limits::on_old_value(const Content& seen, const Request& write,
                                 const Request& reader) const {
  if (scenario_.has_one_proxy() || write.at_rest) return nullptr;
  const Request& base = history_.requests[seen.base];
  if (scenario_.versioned() && overlap(base, write)) return "clock skew";

  const bool has_rival = std::ranges::any_of(requests, [&](const Request* other) {
    return other->is_conditional() && overlap(*other, write);
  });
  if ((has_rival || !reader.at_rest) && layouts_differ_within(write.start, write.end)) {
    return kLayouts;
  }
  if (scenario_.versioned() && scenario_.spares_a_copy_of(key_)) {
    return has_rival && scenario_.victims.any() ? kSimultaneous : nullptr;
  }
  if (met_unpurged_copy(base.id, reader)) return kUnpurged;
  if (!is_copied_during(write, base.id)) return nullptr;

  // A repair that races with a write is taken back, unless something gets in the way of that.
  const Time checked = write.end + 3 * scenario_.pool().timeout;
  if (has_fault_within(write.start, checked)) return "a fault before a repair's last check";
  const auto copies_made = std::ranges::count_if(accesses, [&](const Access* access) {
    return access->command.verb == Verb::add && access->time >= write.start &&
           history_.content_of(key_, access->item.value).base == base.id;
  });
  if (scenario_.resizes && copies_made > 1) return "a repair's copy that is copied on in a resize";
  const bool built_on = std::ranges::any_of(requests, [&](const Request* other) {
    return other->is_conditional() && other->start <= checked && other->end >= write.start;
  });
  return built_on ? kSimultaneous : nullptr;
}

const char* Limits::on_lost_write(const Request& write, const Request& later) const {
  const Time start = std::min(write.start, later.start);
  const Time end = std::max(write.end, later.end);
  if (is_evicted_while_copied(start, end)) return "an eviction of an item that is being copied";
  if (scenario_.has_one_proxy()) return nullptr;
  const auto misleads = [&](const Access* access) {
    return access->time >= start && access->time <= end && is_unpurged(*access);
  };
  if (!scenario_.versioned() && std::ranges::any_of(accesses, misleads)) return kUnpurged;
  for (const Request* one : requests) {
    if (one->only_reads() || one->end < start || one->start > end) continue;
    for (const Request* other : requests) {
      if (!overlap(*one, *other)) continue;
      if (layouts_differ_within(one->start, one->end)) return kLayouts;
      if (other->only_reads()) continue;
      const bool primaries_may_differ =
          one->degraded || one->missed.any() || has_fault_within(one->start, one->end);
      if (!one->is_conditional() || !other->is_conditional() || primaries_may_differ) {
        return kSimultaneous;
      }
    }
  }
  return nullptr;
}

bool Limits::is_unpurged(const Access& access) const {
  return access.owed_by_another || std::ranges::any_of(requests, [&](const Request* request) {
           return request->proxy != access.proxy && request->missed[access.server] &&
                  request->start <= access.time && access.time <= request->end;
         });
}

bool Limits::met_unpurged_copy(int base, const Request& reader) const {
  const auto is_lost_delete = [](const Request* request) { return request->missed.any(); };
  if (reader.kind == Kind::peek && scenario_.has(Fault::kill) &&
      std::ranges::any_of(requests, is_lost_delete)) {
    return true;
  }
  return std::ranges::any_of(accesses, [&](const Access* access) {
    return access->time <= reader.end && is_unpurged(*access) &&
           history_.content_of(key_, access->item.value).base == base;
  });
}

bool Limits::is_copied_during(const Request& write, int base) const {
  return std::ranges::any_of(accesses, [&](const Access* access) {
    const Command& command = access->command;
    const bool carries = command.wants.cas || protocol::carries_value(command.verb);
    return access->proxy != write.proxy && carries && access->time >= write.start &&
           history_.content_of(key_, access->item.value).base == base;
  });
}

/// Its absence from the server that it is copied from is taken for another proxy's delete.
bool Limits::is_evicted_while_copied(Time start, Time end) const {
  return std::ranges::any_of(history_.incidents, [&](const Incident& eviction) {
    const Time time = eviction.start;
    const auto copies_from_there = [&](const Access* access) {
      const Command& command = access->command;
      const bool fetches = command.wants.value && command.wants.cas && command.wants.ttl;
      return fetches && access->server == eviction.server && access->time < time + 40us &&
             time < access->time + 3 * scenario_.pool().timeout;
    };
    return eviction.key == key_ && time >= start && time <= end &&
           std::ranges::any_of(accesses, copies_from_there);
  });
}

/// They went through different proxies at one time, as far as those proxies' clocks can tell.
bool Limits::overlap(const Request& a, const Request& b) const {
  const Time skew = scenario_.versioned() ? scenario_.clock_skew : Time{};
  return a.proxy != b.proxy && a.start <= b.end + skew && b.start <= a.end + skew;
}

bool Limits::has_fault_within(Time start, Time end) const {
  return std::ranges::any_of(history_.incidents, [&](const Incident& incident) {
    return incident.fault && (incident.key == kNoKey || incident.key == key_) &&
           incident.start <= end && incident.end >= start;
  });
}

bool Limits::layouts_differ_within(Time start, Time end) const {
  return std::ranges::any_of(history_.disagreements, [&](const Incident& span) {
    return span.start <= end && span.end >= start;
  });
}

}  // namespace keyway::simulation
