#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "proxy/routing/runtime/thread_context.hpp"
#include "proxy/routing/state/per_server.hpp"

namespace keyway::routing {

/// Finds the servers that are slow beside their peers, from the latencies that all threads record.
/// Reads then prefer other copies. A slow server still takes writes and probes, which show when it
/// has recovered. The detector also sets each pool's `usual_reply_time`, which hedging goes by.
class OutlierDetector {
 public:
  /// Latencies are judged in windows of this length.
  static constexpr Duration kWindow = std::chrono::milliseconds(250);

  explicit OutlierDetector(ThreadContext& context) : context_(context) {}

  /// To be called several times in each window.
  void tick();

 private:
  static constexpr std::size_t kBuckets = metrics::Histogram::kBuckets;

  struct Record {
    std::array<std::int64_t, kBuckets> counted{};  ///< The totals at the last window's end.
    std::int64_t nanoseconds_counted = 0;
    std::array<double, kBuckets> recent{};  ///< Replies, of more windows than one if they are few.
    std::optional<Duration> mean;           ///< Of the latest window that had replies.
    bool is_fresh = false;                  ///< That window is the one that has just ended.

    bool is_outlier = false;
    int windows_against = 0;  ///< In a row, that speak against `is_outlier`.
    int windows_to_recover = 0;
    TimePoint recovered_at;

    void take_window(const ServerState& server);
    [[nodiscard]] Duration tail() const;
    void judge(Duration peers, Duration margin, TimePoint now);
  };

  void judge_pool(const LocalPool& pool);

  ThreadContext& context_;
  PerServer<Record> records_;
  TimePoint window_ends_;
};

}  // namespace keyway::routing
