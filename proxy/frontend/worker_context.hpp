#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <random>
#include <string>
#include <string_view>
#include <vector>

#include "config/model/config.hpp"
#include "proxy/buffer/recycler.hpp"
#include "proxy/frontend/client_stats.hpp"
#include "proxy/io/event_loop.hpp"
#include "proxy/metrics/key_sketch.hpp"
#include "proxy/protocol/client/codec.hpp"
#include "proxy/routing/router.hpp"

namespace keyway::frontend {

/// What all threads share about the process and its clients.
struct ProcessStats {
  explicit ProcessStats(std::size_t workers) : threads(workers), stats(workers) {}

  io::TimePoint started = io::Clock::now();
  std::size_t threads;
  ClientStatsByScope stats;
  std::atomic<std::int64_t> clients{0};
  std::atomic<std::int64_t> accepted{0};
  std::atomic<std::int64_t> refused{0};
  std::atomic<std::int64_t> closed_for_memory{0};
  std::atomic<std::size_t> reserved_bytes{0};
  std::atomic<io::TimePoint> last_active{};  ///< Kept only while memory is full.

  // Any thread may call these.
  std::function<void(const protocol::Command&, routing::Duration)> on_slow_request;
  std::function<void(std::string_view reason)> on_client_lost;
};

struct WorkerSettings {
  config::Limits limits;
  config::Milliseconds slow{};
  bool hot_keys = false;
  bool pacing = false;
};

/// The MiB beyond the memory limit that work may take, so that clients which fill the memory stop
/// neither the others nor the work that would free it.
enum class Headroom : std::uint8_t {
  none = 0,
  large_value = 1,  ///< To fetch a dropped value again.
  new_request = 4,  ///< To read from a client that holds nothing.
  unblocking = 6,   ///< To fetch again a small value, or one that has stores queued behind it.
};

/// What one thread's clients are served with.
class WorkerContext {
 public:
  WorkerContext(io::EventLoop& event_loop, routing::Router& thread_router,
                ProcessStats& whole_process, metrics::KeySketch& sketch)
      : loop(event_loop), router(thread_router), process(whole_process), sketch_(sketch) {}

  [[nodiscard]] bool memory_is_tight() const {
    return buffer::bytes_held() > settings.limits.memory / 2;
  }
  [[nodiscard]] bool memory_is_full(Headroom allowed = Headroom::none) const {
    return buffer::bytes_held() > ceiling(allowed);
  }
  /// Sets memory aside for a value that is about to be fetched, unless there is none to spare.
  bool try_reserve(std::size_t size, Headroom allowed);
  void end_reservation(std::size_t size);

  /// This thread's counts for the clients of `scope`.
  ClientStats::Counters& stats(routing::PoolId scope) {
    if (scope >= stats_.size()) stats_.resize(scope + 1);
    if (stats_[scope] == nullptr) {
      stats_[scope] = &process.stats.of(scope).of_thread(router.context().thread);
    }
    return *stats_[scope];
  }
  /// Counts a request that is being answered.
  void account_for(const protocol::Request& request, const protocol::Reply& reply);
  [[nodiscard]] std::int64_t served() const;
  /// Replaces the fields of the fleet's `stats` that describe a process and its clients.
  void add_own_stats(std::string_view group, routing::PoolId scope, protocol::Reply& reply) const;
  [[nodiscard]] std::string version(routing::PoolId scope) const;

  io::EventLoop& loop;
  routing::Router& router;
  ProcessStats& process;
  WorkerSettings settings;
  std::size_t usual_reply_size = 0;  ///< The largest of late, over all clients.

 private:
  [[nodiscard]] std::size_t ceiling(Headroom allowed) const {
    return settings.limits.memory + static_cast<std::size_t>(allowed) * config::kMiB;
  }
  void sample(const protocol::Command& command, std::size_t value_size);

  metrics::KeySketch& sketch_;
  std::vector<ClientStats::Counters*> stats_;  ///< By scope.
  std::minstd_rand random_;
  std::uint32_t until_sample_ = 1;
};

}  // namespace keyway::frontend
