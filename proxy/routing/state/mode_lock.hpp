#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace keyway::routing {

/// Names a kind of work. Holders of one ticket may be inside a gate together, unless it is sole.
enum class LockMode : std::uint16_t { none, blind_write, copying };

/// For conditional commands that one server decides.
constexpr LockMode conditional_on(std::uint16_t server_tag) {
  return static_cast<LockMode>(0x4000U | server_tag);
}
/// The same kind of work, but kept apart from holders of `mode`.
constexpr LockMode in_odd_epoch(LockMode mode) {
  return static_cast<LockMode>(0x2000U | static_cast<unsigned>(mode));
}
/// Admits one holder at a time. Each thread has its own, so that threads take turns.
constexpr LockMode exclusive_mode(std::size_t thread) {
  return static_cast<LockMode>(0x8000U | thread);
}
constexpr bool is_exclusive(LockMode mode) { return mode >= exclusive_mode(0); }

/// Keeps apart, across threads, the kinds of work that would undo each other, such as a delete
/// and a repair of one key. It never blocks: whoever is refused tries again later.
class ModeLock {
 public:
  /// A refusal reserves the next turn for `mode` if `will_retry`, which is then a duty.
  bool try_lock(LockMode mode, bool will_retry) {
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

  /// Lets the only holder change its ticket.
  bool try_upgrade(LockMode mode) {
    State seen = state_.load();
    while (seen.holders == 1) {
      if (state_.compare_exchange_weak(seen, {1, mode, seen.reserved})) return true;
    }
    return false;
  }

  void unlock() {
    State seen = state_.load();
    while (!state_.compare_exchange_weak(seen, {seen.holders - 1, seen.held, seen.reserved})) {
    }
  }

 private:
  struct alignas(std::uint64_t) State {
    std::uint32_t holders;
    LockMode held;
    LockMode reserved;
  };
  static_assert(std::atomic<State>::is_always_lock_free);

  std::atomic<State> state_{};
};

}  // namespace keyway::routing
