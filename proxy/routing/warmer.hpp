#pragma once

#include <array>
#include <cstdint>

#include "proxy/buffer/queue.hpp"
#include "proxy/routing/view.hpp"

namespace keyway::routing {

struct Runtime;

/// Keeps the copies that no client reads from being evicted, for `keep_warm`.
///
/// A hit on one owner is followed by an `mg` without a value to each other owner, which counts as
/// a read in that server's LRU. If a copy is missing and the first owner still has the item, a
/// repair restores the copy. Even the first read of a key is passed on, as each of many proxies
/// may see the key only once.
class Warmer {
 public:
  explicit Warmer(Runtime& runtime) : runtime_(runtime) {}

  /// `source` has answered `get` with a hit. `pool` belongs to `view`.
  void note_hit(View& view, Pool& pool, Server& source, const Call& get);
  /// Sends the checks that have waited long enough.
  void poll();

 private:
  class Check;

  bool was_checked_just_now(std::uint64_t key_hash, PoolId pool);
  void send_waiting();

  Runtime& runtime_;
  buffer::Queue<Call, &Call::next> waiting_;
  TimePoint send_by_;
  std::array<std::uint32_t, 16384> recent_{};
};

}  // namespace keyway::routing
