#include "tests/simulation/limits.hpp"

#include <algorithm>

namespace keyway::simulation {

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
  return scenario_.versioned() && scenario_.spares_a_copy();
}

const char* Limits::on_old_value(const Content& seen, const Request& write,
                                 const Request& reader) const {
  if (scenario_.has_one_proxy() || write.at_rest) return nullptr;
  if (within_skew(history_.requests[seen.base], write)) return "clock skew";
  if (scenario_.versioned() && scenario_.spares_a_copy()) return nullptr;
  for (const Access* access : accesses) {
    if (access->time <= reader.end && is_unpurged(*access) &&
        history_.content_of(key_, access->item.value).base == seen.base) {
      return "a copy that another proxy had yet to purge";
    }
  }
  for (const Request* other : requests) {
    if (reader.kind == Kind::peek && other->missed.any() && scenario_.has(Fault::kill)) {
      return "a copy that another proxy had yet to purge";
    }
  }
  return nullptr;
}

const char* Limits::on_lost_write(const Request& write, const Request& later) const {
  (void)write;
  (void)later;
  if (!scenario_.has_one_proxy()) return "TODO";
  return nullptr;
}

bool Limits::is_unpurged(const Access& access) const {
  return access.owed_by_another || std::ranges::any_of(requests, [&](const Request* request) {
           return request->proxy != access.proxy && request->missed[access.server] &&
                  request->start <= access.time && access.time <= request->end;
         });
}

bool Limits::within_skew(const Request& earlier, const Request& write) const {
  return scenario_.versioned() && scenario_.clock_skew > Time{} &&
         write.start - earlier.end <= scenario_.clock_skew;
}

}  // namespace keyway::simulation
