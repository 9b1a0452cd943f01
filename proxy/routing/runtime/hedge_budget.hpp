#pragma once

#include <algorithm>
#include <cstdint>

namespace keyway::routing {

/// Keeps one thread's hedges to 1.6% of its reads in the long run, so that hedging cannot add much
/// to an overload.
class HedgeBudget {
 public:
  void note_read() { balance_ = std::min(balance_ + 1, kMaxSaved * kReadsPerHedge); }

  /// A server that stops takes all the reads in flight with it, which may be more than have been
  /// paid for. So a hedge of a read that has stalled may borrow from later reads.
  [[nodiscard]] bool allows(bool may_borrow) const {
    return balance_ - kReadsPerHedge >= (may_borrow ? -kMaxBorrowed * kReadsPerHedge : 0);
  }
  void spend() { balance_ -= kReadsPerHedge; }

 private:
  static constexpr std::int64_t kReadsPerHedge = 64;
  // In hedges.
  static constexpr std::int64_t kMaxSaved = 128;
  static constexpr std::int64_t kMaxBorrowed = 8192;
  static constexpr std::int64_t kFirstSaved = 8;

  std::int64_t balance_ = kFirstSaved * kReadsPerHedge;
};

}  // namespace keyway::routing
