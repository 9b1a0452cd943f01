#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <string>
#include <string_view>

#include "config/model/config.hpp"
#include "proxy/routing/base/time.hpp"

namespace keyway::routing {

enum class HealthState : std::uint8_t {
  up,
  settling,  ///< Takes writes. Reads wait until other proxies have had time to purge the server.
  down,
};

/// Whether this process counts one server as up. Any thread may use it.
class Health {
 public:
  struct Snapshot {
    HealthState state = HealthState::up;
    std::string reason = "not probed yet";
    std::string complaint;  ///< What the server has refused lately, while staying in service.
    std::string slowness;   ///< Why the server is not read first. Empty unless it is slow.
    TimePoint since;
    std::uint64_t changes = 0;
    bool answering = false;  ///< The last probe succeeded.
    std::int64_t outages = 0;
    TimePoint went_down;  ///< When the latest outage began.
  };

  /// A server counts as up until it fails, so that a restarted proxy serves at once.
  explicit Health(TimePoint now) { snapshot_.since = now; }

  void configure(const config::HealthCheck& rules, Duration timeout);

  void note_probe_success(TimePoint now);
  void note_probe_failure(TimePoint now, std::string_view reason);
  /// One connection failed or timed out, however many requests it carried.
  void note_traffic_failure(TimePoint now, std::string_view reason);
  /// The server refuses something, and stays in service. The complaint lapses unless repeated.
  void note_complaint(TimePoint now, std::string_view complaint);
  void end_complaint();
  /// A complaint: the server would not open a connection, while other connections to it work.
  void note_refused_connection(TimePoint now, std::string_view reason);
  [[nodiscard]] bool refused_connection_since(TimePoint time) const;
  /// Brings a server up once it has settled for long enough, or with `at_once` in any case.
  void finish_settling(TimePoint now, bool at_once = false);

  /// For the end of an outage that was probably not the server's fault: lets a server that answers
  /// begin to settle, however often it has failed before.
  void waive_hold(TimePoint now);

  /// A slow server stays up and takes writes, but reads prefer other copies. An empty `reason` says
  /// that the server has recovered.
  void set_slowness(std::string reason);
  [[nodiscard]] bool is_slow() const { return slow_.load(std::memory_order_relaxed); }

  /// Something happened after which the server may lack items, such as a lost connection.
  void note_interruption() { interruptions_.fetch_add(1); }
  [[nodiscard]] std::uint32_t interruptions() const { return interruptions_.load(); }
  /// A connection has ended for what may be a harmless reason, such as the server's `idle_timeout`.
  /// The InstanceDetector then finds out whether the same process still answers.
  void note_reconnect() { reconnects_.fetch_add(1); }
  [[nodiscard]] std::uint32_t reconnects() const { return reconnects_.load(); }

  [[nodiscard]] std::int64_t connection_events() const {
    return std::int64_t{interruptions()} + reconnects();
  }

  [[nodiscard]] HealthState state() const { return state_.load(); }
  [[nodiscard]] Snapshot snapshot() const;

 private:
  void end_hold(TimePoint now);
  void go_down(TimePoint now, std::string_view reason);
  void change_to(HealthState state, TimePoint now, std::string_view reason);

  std::atomic<HealthState> state_{HealthState::up};
  std::atomic<bool> slow_{false};
  std::atomic<std::uint32_t> interruptions_{0};
  std::atomic<std::uint32_t> reconnects_{0};

  mutable std::mutex mutex_;
  config::HealthCheck rules_;
  Duration timeout_{};
  Snapshot snapshot_;
  std::uint32_t good_probes_ = 0;
  std::uint32_t bad_probes_ = 0;
  std::uint32_t traffic_failures_ = 0;
  TimePoint last_traffic_failure_;
  TimePoint complaint_began_;
  TimePoint complaint_repeated_;
  TimePoint connection_refused_;
  TimePoint held_until_;
  Duration next_hold_{};
};

}  // namespace keyway::routing
