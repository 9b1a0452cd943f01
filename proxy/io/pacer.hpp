#pragma once

#include <chrono>

namespace keyway::io {

/// Spaces the turns of a loop, so that several packets share a wake-up and a write. A pause delays
/// requests, and wins that time back only where they are queueing already. So the loop pauses in
/// two cases:
///
/// - It is close to saturation. Pauses are paid for with work, and stop as soon as they have made
///   room. A turn is stretched only to a fraction of the time that requests take, and of the time
///   between one client's requests, so clients that ask again at once are not held back.
/// - Requests queue at the servers, whose replies then trickle in. A turn is stretched to a part of
///   that queueing time. Below saturation, no pause follows an answer to a client, whose next
///   requests the servers may be waiting for.
class Pacer {
 public:
  using Duration = std::chrono::nanoseconds;

  void set_enabled(bool enabled) { enabled_ = enabled; }

  /// A client's request came this long after the one before.
  void note_interval(Duration interval);
  /// A server has taken this much longer than it takes at best.
  void note_queueing(Duration delay);
  /// This turn has answered a client, whose request arrived this long ago.
  void note_answer(Duration latency);

  /// The loop has had little time to spare for a while.
  [[nodiscard]] bool is_saturated() const;

  /// How long to pause after a turn that was `idle`, its own pause included, and then at `work`.
  Duration pause_after(Duration idle, Duration work);

 private:
  bool enabled_ = false;
  bool has_answered_ = false;
  Duration busy_turn_{};  ///< What the clients' intervals allow for a turn, with its pause.
  // These follow the median, which one slow server among several cannot move.
  Duration queueing_{};
  Duration latency_{};
  // These credits grow while the loop works for more than a large or a small share of its time.
  Duration saturation_{};
  Duration activity_{};
  Duration pause_{};  ///< Before this turn.
};

}  // namespace keyway::io
