#include "proxy/routing/runtime/read_lateness.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

namespace keyway::routing {
namespace {

// Long enough for the OutlierDetector to have had its say.
constexpr Duration kSuspectFor = std::chrono::seconds(1);

}  // namespace

void ReadLateness::update(const LocalPool& pool, LocalServer& server, bool is_bulk, TimePoint now) {
  if (level_ == Lateness::stalled || now < rises_at_) return;
  const bool has_stalled = level_ == Lateness::late;
  level_ = has_stalled ? Lateness::stalled : Lateness::late;
  // Counted from now, since it may be the proxy itself that has been held up so far. It is
  // never this instant, so that a reply which is waiting already gets read first.
  rises_at_ = now + std::max(Duration(1), pool.stalled_after() - pool.late_after());
  if (!is_bulk) {
    count_against(server, level_);
    if (has_stalled || server.state->health.is_slow()) server.suspect_until = now + kSuspectFor;
  } else if (has_stalled) {
    // A large value takes longer, which says less about its server.
    count_against(server, Lateness::late);
  }
}

void ReadLateness::count_against(LocalServer& server, Lateness lateness) {
  assert((server_ == nullptr || server_ == &server) && "a read is on one server");
  server_ = &server;
  const Lateness before = std::exchange(counted_, lateness);
  const auto change = [&](Lateness least) { return (lateness >= least) - (before >= least); };
  server.late_reads += change(Lateness::late);
  server.stalled_reads += change(Lateness::stalled);
}

TimePoint ReadLateness::next_look(const LocalPool& pool, TimePoint now) const {
  const TimePoint latest = now + pool.late_after();
  return level_ == Lateness::stalled ? latest : std::min(latest, rises_at_);
}

}  // namespace keyway::routing
