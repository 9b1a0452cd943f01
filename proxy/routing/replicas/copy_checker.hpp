#pragma once

#include "proxy/buffer/queue.hpp"
#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/replicas/recent_checks.hpp"
#include "proxy/routing/runtime/thread_context.hpp"

namespace keyway::routing {

/// Keeps the copies that no client reads from being evicted, for `keep_warm`.
///
/// A hit on one owner is followed by an `mg` without a value to each other owner, which counts as
/// a read in that server's LRU. If a copy is missing and the owner that gave the hit still has the
/// item, a repair restores the copy. Even the first read of a key is passed on, as each of many
/// proxies may see the key only once.
class CopyChecker {
 public:
  explicit CopyChecker(ThreadContext& context) : context_(context) {}

  /// `get` is on its way to a server of `pool`. Prefetches what `note_hit` will need.
  void expect_hit(const LocalPool& pool, const Call& get) const {
    recent_.prefetch(id_of(pool, get));
  }
  /// `source` has answered `get` with a hit. `pool` belongs to `topology`.
  void note_hit(LocalTopology& topology, LocalPool& pool, LocalServer& source, const Call& get);
  /// A copy has gone missing soon after its check, so keys need checking more often.
  void note_early_loss();
  /// Sends the checks that have waited long enough.
  void poll();

 private:
  class Check;

  static std::uint64_t id_of(const LocalPool& pool, const Call& get) {
    return get.key_fingerprint + pool.plan->id * kOddMixer;
  }
  void send_waiting();

  ThreadContext& context_;
  buffer::Queue<Call, &Call::next> waiting_;
  TimePoint send_by_;
  RecentChecks recent_;
};

}  // namespace keyway::routing
