#pragma once

#include <cstdint>

#include "proxy/routing/runtime/local_topology.hpp"

namespace keyway::routing {

/// See LocalPool::late_after.
enum class Lateness : std::uint8_t { on_time, late, stalled };

/// How late one read on one server is. A late read counts against its server until `end`.
class ReadLateness {
 public:
  /// Without this call, the read becomes late at its first `update`.
  void expect_by(TimePoint time) { rises_at_ = time; }
  void update(const LocalPool& pool, LocalServer& server, bool is_bulk, TimePoint now);
  void count_against(LocalServer& server, Lateness lateness);
  /// The reply has come.
  void end() {
    if (server_ != nullptr) count_against(*server_, Lateness::on_time);
    *this = {};
  }

  /// A read on a server that has stalled need not wait to stall itself.
  [[nodiscard]] Lateness on(const LocalServer& server, TimePoint now) const {
    return server.is_stalled(now) ? Lateness::stalled : level_;
  }
  /// A hedge that is refused now may be allowed later, so a read keeps looking.
  [[nodiscard]] TimePoint next_look(const LocalPool& pool, TimePoint now) const;

 private:
  TimePoint rises_at_;
  LocalServer* server_ = nullptr;  ///< Null until the read is counted.
  Lateness level_ = Lateness::on_time;
  Lateness counted_ = Lateness::on_time;
};

}  // namespace keyway::routing
