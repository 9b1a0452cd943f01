#pragma once

#include <algorithm>
#include <chrono>

namespace keyway::io {

/// Spaces the turns of a loop that is busy, but not so busy that events pile up by themselves. It
/// would be woken for nearly every packet; after a pause, several share a wake-up and a write.
///
/// Two limits keep that from being felt. Pauses are paid for with work, so the loop is idle by
/// choice for a third of its time at most. And they are shorter than the time that requests already
/// spend queued for servers, so there are none while servers answer at once.
class Pacer {
 public:
  using Duration = std::chrono::nanoseconds;

  static constexpr Duration kLongestTurn = std::chrono::microseconds(300);

  /// A round trip to a server took this much longer than it can.
  void note_queueing(Duration time) {
    queueing_ += (std::min(time, kMostQueueing) - queueing_) / kSmoothing;
  }

  /// How long to pause after a turn that was `idle`, its own pause included, and then at `work`.
  Duration pause_after(Duration idle, Duration work) {
    credit_ = std::clamp(credit_ + work / 2 - idle, Duration::zero(), kMostCredit);
    const Duration pause = std::min(kLongestTurn, queueing_ * 2 / 3) - work;
    return pause >= kShortestPause && credit_ >= kLongestTurn ? pause : Duration::zero();
  }

 private:
  /// Setting a timer costs more than a shorter one saves.
  static constexpr Duration kShortestPause = std::chrono::microseconds(20);
  static constexpr Duration kMostCredit = 8 * kLongestTurn;
  /// One stalled batch says little about the others.
  static constexpr Duration kMostQueueing = 3 * kLongestTurn;
  static constexpr int kSmoothing = 16;

  Duration queueing_{};
  Duration credit_{};
};

}  // namespace keyway::io
