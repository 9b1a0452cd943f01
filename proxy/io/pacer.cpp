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
constexpr Span kMaxBusyTurn = 100us;
// A request waits out a pause on its way to the server, and another on its way back.
constexpr int kTurnsPerInterval = 7;
constexpr int kIntervalSmoothing = 16;

constexpr Span kLongQueueing = 200us;
// A loop with less work than this has too few packets for a pause to gather any.
constexpr int kWorthPacingPercent = 20;
constexpr Span kMaxQueueingTurn = 500us;
constexpr int kPercentOfQueueing = 70;
constexpr int kQueueingSmoothing = 64;

}  // namespace

void Pacer::note_interval(Duration interval) {
  const Duration allowed = std::min(interval / kTurnsPerInterval, kMaxBusyTurn);
  busy_turn_ += (allowed - busy_turn_) / kIntervalSmoothing;
}

void Pacer::note_queueing(Duration delay) {
  // The delay includes the pause, which would otherwise be its own reason to go on.
  const Duration step = queueing_ / kQueueingSmoothing + 1us;
  queueing_ = std::clamp(queueing_ + (delay - pause_ > queueing_ ? step : -step), Duration::zero(),
                         kMaxQueueingTurn * 100 / kPercentOfQueueing);
}

Pacer::Duration Pacer::pause_after(Duration idle, Duration work) {
  const bool has_answered = std::exchange(has_answered_, false);
  const bool servers_lag = queueing_ > kLongQueueing;
  const int busy_percent = servers_lag ? kWorthPacingPercent : kSaturatedPercent;
  const Duration earned = work * (100 - busy_percent) / busy_percent;
  credit_ = std::clamp(credit_ + earned - idle, Duration::zero(), kMaxCredit);
  const Duration turn = servers_lag ? queueing_ * kPercentOfQueueing / 100 : busy_turn_;
  const bool pauses = enabled_ && credit_ >= kMaxCredit / 2 && turn - work >= kMinPause &&
                      !(servers_lag && has_answered);
  pause_ = pauses ? turn - work : Duration();
  return pause_;
}

}  // namespace keyway::io
