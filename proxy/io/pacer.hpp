#pragma once

#include <algorithm>
#include <chrono>

namespace keyway::io {

/// Spaces the turns of a loop that is busy, but not so busy that events pile up by themselves. Such
/// a loop would be woken for nearly every packet; after a pause, several packets share a wake-up
/// and a write.
///
/// Two limits keep the delay small. Pauses are paid for with work, so a loop that is idle half the
/// time takes none. And a turn is stretched only to a fraction of the usual time between one
/// client's requests, so clients that ask again at once are not held back.
class Pacer {
 public:
  using Duration = std::chrono::nanoseconds;

  void set_enabled(bool enabled) { enabled_ = enabled; }

  /// A client's request came this long after the one before.
  void note_interval(Duration interval) {
    const Duration allowed = std::min(interval / kTurnsPerInterval, kMaxTurn);
    turn_ += (allowed - turn_) / kSmoothing;
  }

  /// How long to pause after a turn that was `idle`, its own pause included, and then at `work`.
  Duration pause_after(Duration idle, Duration work) {
    credit_ = std::clamp(credit_ + work - idle, Duration::zero(), kMaxCredit);
    const Duration pause = turn_ - work;
    return enabled_ && pause >= kMinPause && credit_ >= kMaxTurn ? pause : Duration();
  }

 private:
  static constexpr Duration kMaxTurn = std::chrono::microseconds(250);
  /// A shorter pause would save less than setting its timer costs.
  static constexpr Duration kMinPause = std::chrono::microseconds(20);
  static constexpr Duration kMaxCredit = 8 * kMaxTurn;
  /// A request waits out a pause on its way to the server, and another on its way back.
  static constexpr int kTurnsPerInterval = 7;
  static constexpr int kSmoothing = 16;

  bool enabled_ = false;
  Duration turn_{};  ///< The length of a turn, with its pause.
  Duration credit_{};
};

}  // namespace keyway::io
