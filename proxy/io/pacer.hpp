#pragma once

#include <chrono>

namespace keyway::io {

/// Spaces the turns of a loop, so that several packets share a wake-up and a write. A pause delays
/// requests, and wins that time back only where they are queueing already. So the loop pauses in
/// two cases:
///
/// - It is close to saturation. Pauses are paid for with work, and stop as soon as they have made
///   room. A turn is stretched only to a fraction of the usual time between one client's requests,
///   so clients that ask again at once are not held back.
/// - Requests queue at the servers, whose replies then trickle in. A turn is stretched to a part of
///   that queueing time. No pause follows an answer to a client, whose next requests the servers
///   may be waiting for.
class Pacer {
 public:
  using Duration = std::chrono::nanoseconds;

  void set_enabled(bool enabled) { enabled_ = enabled; }

  /// A client's request came this long after the one before.
  void note_interval(Duration interval);
  /// A server has taken this much longer than it takes at best.
  void note_queueing(Duration delay);
  /// This turn has answered a client.
  void note_answer() { has_answered_ = true; }

  /// How long to pause after a turn that was `idle`, its own pause included, and then at `work`.
  Duration pause_after(Duration idle, Duration work);

 private:
  bool enabled_ = false;
  bool has_answered_ = false;
  Duration busy_turn_{};  ///< The length of a busy loop's turn, with its pause.
  Duration queueing_{};   ///< Follows the median, which one slow server among several cannot move.
  Duration credit_{};
  Duration pause_{};  ///< Before this turn.
};

}  // namespace keyway::io
