#pragma once

#include <atomic>
#include <cassert>
#include <cstddef>
#include <cstdint>

namespace keyway::routing {

/// A kind of work on a key. Any number of holders may share a lock in one mode, unless the mode is
/// exclusive. Two different modes never share a lock.
enum class LockMode : std::uint16_t {
  none,
  blind_write,
  /// Such a write takes other connections, so each owner could put it in another order with a small
  /// write.
  bulk_write,
  copying,
};

/// The mode of conditional writes whose primary is the server with this CAS tag.
constexpr LockMode conditional_on(std::uint16_t server_tag) {
  return static_cast<LockMode>(0x4000U | server_tag);
}
/// The same kind of work as `mode`, in a mode of its own. See PoolPlan::lock_mode.
constexpr LockMode in_odd_epoch(LockMode mode) {
  return static_cast<LockMode>(0x2000U | static_cast<unsigned>(mode));
}
/// Admits one holder at a time. Each thread has its own exclusive mode, so that threads take turns.
constexpr LockMode exclusive_mode_of(std::size_t thread) {
  return static_cast<LockMode>(0x8000U | thread);
}
constexpr bool is_exclusive(LockMode mode) { return mode >= exclusive_mode_of(0); }

/// A lock with many modes. It keeps apart, across threads, the kinds of work that would undo each
/// other, such as a delete and a repair of one key. It never blocks a thread: Scheduler makes a
/// coroutine wait and retry. SharedState has the locks and their order.
class ModeLock {
 public:
  /// With `will_retry`, a refused caller reserves the lock for its mode, which is the next mode to
  /// be admitted. The caller then has to retry until it gets the lock, or every other mode stays
  /// locked out.
  bool try_lock(LockMode mode, bool will_retry) {
    assert(mode != LockMode::none);
    State seen = state_.load();
    while (true) {
      if (seen.reserved != LockMode::none && seen.reserved != mode) return false;
      const bool open = seen.holders == 0 || (seen.held == mode && !is_exclusive(mode));
      if (!open && (!will_retry || seen.held == mode)) return false;
      const State next = open ? State{seen.holders + 1, mode, LockMode::none}
                              : State{seen.holders, seen.held, mode};
      if (state_.compare_exchange_weak(seen, next)) return open;
    }
  }

  /// Changes to the exclusive `mode`, if the caller is the only holder.
  bool try_upgrade(LockMode mode) {
    assert(is_exclusive(mode) && state_.load().holders > 0);
    State seen = state_.load();
    while (seen.holders == 1) {
      if (state_.compare_exchange_weak(seen, {1, mode, seen.reserved})) return true;
    }
    return false;
  }

  void unlock() {
    assert(state_.load().holders > 0 && "only a holder may unlock");
    State seen = state_.load();
    while (!state_.compare_exchange_weak(seen, {seen.holders - 1, seen.held, seen.reserved})) {
    }
  }

  /// For assertions.
  [[nodiscard]] bool is_held_in(LockMode mode) const {
    const State seen = state_.load();
    return seen.holders > 0 && seen.held == mode;
  }

 private:
  struct alignas(std::uint64_t) State {
    std::uint32_t holders;
    LockMode held;
    LockMode reserved;
  };
  static_assert(std::atomic<State>::is_always_lock_free);

  std::atomic<State> state_;
};

}  // namespace keyway::routing
