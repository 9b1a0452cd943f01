#pragma once

#include <cstdint>
#include <random>
#include <vector>

#include "proxy/frontend/client_stats.hpp"
#include "proxy/io/event_loop.hpp"
#include "proxy/metrics/counters.hpp"
#include "proxy/metrics/key_sketch.hpp"
#include "proxy/protocol/client/codec.hpp"

namespace keyway::frontend {

/// Counts the requests that one worker answers: for the metrics, for the list of hot keys, and for
/// the `stats` command.
class RequestStats {
 public:
  RequestStats(std::size_t thread, metrics::ThreadCounters& counters, metrics::KeySketch& sketch,
               ClientStatsByScope& by_scope)
      : thread_(thread), counters_(counters), sketch_(sketch), by_scope_(by_scope) {}

  void set_hot_keys(bool enabled) { hot_keys_ = enabled; }

  /// Counts a request that is being answered in the metrics, and may sample its key.
  void count(const protocol::Request& request, const protocol::Reply& reply, io::TimePoint now);
  void count_latency(routing::Duration latency, std::int64_t requests) {
    if (requests > 0) counters_.client_latency.record(latency, requests);
  }
  void count_bytes_in(std::size_t bytes) { counters_.client_bytes_in.add(bytes); }
  void count_bytes_out(std::size_t bytes) { counters_.client_bytes_out.add(bytes); }
  /// How many requests have been answered.
  [[nodiscard]] std::int64_t served() const;

  /// This worker's share of what `stats` tells the clients of `scope`.
  ClientStats::Counters& client_stats(routing::PoolId scope) {
    if (scope >= client_stats_.size()) client_stats_.resize(scope + 1);
    ClientStats::Counters*& counters = client_stats_[scope];
    if (counters == nullptr) counters = &by_scope_.of(scope).of_thread(thread_);
    return *counters;
  }

 private:
  void sample(const protocol::Command& command, std::size_t value_size, io::TimePoint now);

  std::size_t thread_;
  metrics::ThreadCounters& counters_;
  metrics::KeySketch& sketch_;
  ClientStatsByScope& by_scope_;
  std::vector<ClientStats::Counters*> client_stats_;  ///< By scope, to spare `by_scope_`'s mutex.
  std::minstd_rand random_;
  std::uint32_t until_sample_ = 1;
  bool hot_keys_ = false;
};

}  // namespace keyway::frontend
