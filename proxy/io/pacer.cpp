#include "proxy/io/pacer.hpp"

#include <algorithm>
#include <utility>

namespace keyway::io {
namespace {

using namespace std::chrono_literals;
using Span = Pacer::Duration;

// A shorter pause would save less than setting its timer costs.
constexpr Span kMinPause = 20us;
// Half of this has to be earned before a pause, so that a burst at medium load brings none.
constexpr Span kMaxCredit = 10ms;

constexpr int kSaturatedPercent = 66;
constexpr Span kMaxBusyTurn = 400us;
constexpr int kTurnsPerInterval = 4;
constexpr int kIntervalSmoothing = 16;
// A request waits out one pause anyway. So turns grow only while requests take more than this many.
constexpr int kTurnsPerRequest = 2;

constexpr Span kLongQueueing = 200us;
// A loop with less work than this has too few packets for a pause to gather any.
constexpr int kWorthPacingPercent = 20;
constexpr Span kMaxQueueingTurn = 500us;
constexpr int kPercentOfQueueing = 70;

void follow_median(Span& median, Span sample, Span limit) {
  constexpr int kSmoothing = 64;
  const Span step = median / kSmoothing + 1us;
  median = std::clamp(median + (sample > median ? step : -step), Span::zero(), limit);
}

void add_credit(Span& credit, Span idle, Span work, int busy_percent) {
  const Span earned = work * (100 - busy_percent) / busy_percent;
  credit = std::clamp(credit + earned - idle, Span::zero(), kMaxCredit);
}

bool is_enough(Span credit) { return credit >= kMaxCredit / 2; }

}  // namespace

void Pacer::note_interval(Duration interval) {
  const Duration allowed = std::min(interval / kTurnsPerInterval, kMaxBusyTurn);
  busy_turn_ += (allowed - busy_turn_) / kIntervalSmoothing;
}

void Pacer::note_queueing(Duration delay) {
  // The delay includes the pause, which would otherwise be its own reason to go on.
  follow_median(queueing_, delay - pause_, kMaxQueueingTurn * 100 / kPercentOfQueueing);
}

void Pacer::note_answer(Duration latency) {
  has_answered_ = true;
  follow_median(latency_, latency, kMaxBusyTurn * kTurnsPerRequest);
}

bool Pacer::is_saturated() const { return is_enough(saturation_); }

Pacer::Duration Pacer::pause_after(Duration idle, Duration work) {
  add_credit(saturation_, idle, work, kSaturatedPercent);
  add_credit(activity_, idle, work, kWorthPacingPercent);
  const bool has_answered = std::exchange(has_answered_, false);
  const bool servers_lag = queueing_ > kLongQueueing;
  const bool is_due = is_saturated() || (servers_lag && is_enough(activity_) && !has_answered);
  const Duration turn = servers_lag ? queueing_ * kPercentOfQueueing / 100
                                    : std::min(busy_turn_, latency_ / kTurnsPerRequest);
  pause_ = enabled_ && is_due && turn - work >= kMinPause ? turn - work : Duration();
  return pause_;
}

}  // namespace keyway::io
