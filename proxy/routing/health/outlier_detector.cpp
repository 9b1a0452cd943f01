#include "proxy/routing/health/outlier_detector.hpp"

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include <fmt/core.h>

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

// An outlier takes this many times as long as its peers, and longer by enough to make a read late.
// It has recovered when it is within half of either.
constexpr int kOutlierFactor = 4;

// One window's mean can be the work of a single hiccup.
constexpr int kWindowsToDetect = 2;
// A server that is slow from load recovers as soon as it is spared. So each relapse doubles the
// time that it has to prove itself for.
constexpr int kFirstWindowsToRecover = 4;
constexpr int kMaxWindowsToRecover = 128;
constexpr Duration kRelapseWithin = 60s;

// The servers that are left have to take the reads.
constexpr std::size_t kServersPerOutlier = 3;

constexpr double kDecayPerWindow = 0.8;
constexpr double kTailShare = 0.01;

/// The lower of two middle values, so that of two servers the faster sets the standard.
Duration median_of(std::vector<Duration> values) {
  const auto middle = values.begin() + static_cast<std::ptrdiff_t>((values.size() - 1) / 2);
  std::ranges::nth_element(values, middle);
  return *middle;
}

double in_milliseconds(Duration time) {
  return std::chrono::duration<double, std::milli>(time).count();
}

}  // namespace

void OutlierDetector::tick() {
  if (context_.now() < window_ends_) return;
  window_ends_ = context_.now() + kWindow;
  records_.forget_dropped_servers();
  for (const LocalPool& pool : context_.topology->pools()) judge_pool(pool);
}

void OutlierDetector::judge_pool(const LocalPool& pool) {
  std::vector<std::pair<Record*, Health*>> judged;
  std::vector<Duration> means;
  std::vector<Duration> tails;
  for (const LocalServer& server : pool.servers) {
    Record& record = records_[server.plan->state];
    record.take_window(*server.state);
    if (!pool.hedges || !server.state->takes_writes()) {
      record = {.counted = record.counted, .nanoseconds_counted = record.nanoseconds_counted};
      if (server.state->health.is_slow()) server.state->health.set_slowness({});
    }
    if (!record.mean) continue;
    judged.emplace_back(&record, &server.state->health);
    means.push_back(*record.mean);
    tails.push_back(record.tail());
  }
  if (judged.empty()) return;

  const Duration peers = median_of(std::move(means));
  // The mean follows a sudden overload at once, when few replies come to shift the tail.
  pool.plan->state->usual_reply_time.store(std::max(median_of(std::move(tails)), 2 * peers));

  std::ranges::stable_sort(judged, std::greater(),
                           [](const auto& each) { return each.first->mean; });
  const Duration margin =
      pool.plan->settings.hedge.after ? pool.late_after() : LocalPool::kMinLateAfter;
  std::size_t room = std::max<std::size_t>(pool.servers.size() / kServersPerOutlier, 1);
  for (const auto& [record, health] : judged) {
    record->judge(peers, margin, context_.now());
    if (!record->is_outlier || room == 0) {
      if (health->is_slow()) health->set_slowness({});
      continue;
    }
    --room;
    // While the server is recovering, its latest figure would explain nothing.
    if (record->windows_against > 0 && health->is_slow()) continue;
    health->set_slowness(fmt::format("answers in {:.1f} ms, and its peers in {:.1f} ms",
                                     in_milliseconds(record->mean.value_or(peers)),
                                     in_milliseconds(peers)));
  }
}

void OutlierDetector::Record::take_window(const ServerState& server) {
  using metrics::ServerCounters;
  const bool were_enough = kTailShare * std::accumulate(recent.begin(), recent.end(), 0.0) >= 1;
  const double decay = were_enough ? 0 : kDecayPerWindow;
  std::int64_t replies = 0;
  for (std::size_t bucket = 0; bucket < kBuckets; ++bucket) {
    const std::int64_t total = metrics::total(
        server.counters, [bucket](const ServerCounters& each) -> auto& {
          return each.latency.buckets[bucket];
        });
    const std::int64_t added = total - std::exchange(counted[bucket], total);
    recent[bucket] = recent[bucket] * decay + static_cast<double>(added);
    replies += added;
  }
  is_fresh = replies > 0;
  if (!is_fresh) return;
  const std::int64_t total = metrics::total(
      server.counters,
      [](const ServerCounters& each) -> auto& { return each.latency.nanoseconds; });
  mean = Duration((total - std::exchange(nanoseconds_counted, total)) / replies);
}

Duration OutlierDetector::Record::tail() const {
  // Among few replies, one hiccup would be the tail.
  double slower = std::max(kTailShare * std::accumulate(recent.begin(), recent.end(), 0.0), 2.0);
  std::size_t bucket = kBuckets - 1;
  for (; bucket > 0 && recent[bucket] <= slower; --bucket) slower -= recent[bucket];
  return metrics::Histogram::bound(bucket);
}

void OutlierDetector::Record::judge(Duration peers, Duration margin, TimePoint now) {
  if (!is_fresh) return;
  const int leniency = is_outlier ? 2 : 1;
  const bool seems_slow =
      mean > peers * (kOutlierFactor / leniency) && mean > peers + margin / leniency;
  windows_against = seems_slow == is_outlier ? 0 : windows_against + 1;
  if (windows_against < (is_outlier ? windows_to_recover : kWindowsToDetect)) return;

  windows_against = 0;
  is_outlier = seems_slow;
  if (!is_outlier) {
    recovered_at = now;
    return;
  }
  if (now - recovered_at > kRelapseWithin) windows_to_recover = 0;
  windows_to_recover =
      std::clamp(2 * windows_to_recover, kFirstWindowsToRecover, kMaxWindowsToRecover);
}

}  // namespace keyway::routing
