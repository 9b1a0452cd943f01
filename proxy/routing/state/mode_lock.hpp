#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

namespace keyway::routing {

/// Names a kind of work. Holders of one ticket may be inside a gate together, unless it is sole.
enum class Ticket : std::uint16_t { none, blind_write, copying };

/// For conditional commands that one server decides.
constexpr Ticket decided_by(std::uint16_t server_tag) {
  return static_cast<Ticket>(0x4000U | server_tag);
}
/// The same kind of work, but kept apart from holders of `ticket`.
constexpr Ticket twin_of(Ticket ticket) {
  return static_cast<Ticket>(0x2000U | static_cast<unsigned>(ticket));
}
/// Admits one holder at a time. Each thread has its own, so that threads take turns.
constexpr Ticket sole_ticket(std::size_t thread) { return static_cast<Ticket>(0x8000U | thread); }
constexpr bool is_sole(Ticket ticket) { return ticket >= sole_ticket(0); }

/// Keeps apart, across threads, the kinds of work that would undo each other, such as a delete
/// and a repair of one key. It never blocks: whoever is refused tries again later.
class Gate {
 public:
  /// A refusal reserves the next turn for `ticket` if `will_retry`, which is then a duty.
  bool try_enter(Ticket ticket, bool will_retry) {
    State seen = state_.load();
    while (true) {
      if (seen.reserved != Ticket::none && seen.reserved != ticket) return false;
      const bool open = seen.holders == 0 || (seen.held == ticket && !is_sole(ticket));
      if (!open && (!will_retry || seen.held == ticket)) return false;
      const State next = open ? State{seen.holders + 1, ticket, Ticket::none}
                              : State{seen.holders, seen.held, ticket};
      if (state_.compare_exchange_weak(seen, next)) return open;
    }
  }

  /// Lets the only holder change its ticket.
  bool try_swap(Ticket ticket) {
    State seen = state_.load();
    while (seen.holders == 1) {
      if (state_.compare_exchange_weak(seen, {1, ticket, seen.reserved})) return true;
    }
    return false;
  }

  void leave() {
    State seen = state_.load();
    while (!state_.compare_exchange_weak(seen, {seen.holders - 1, seen.held, seen.reserved})) {
    }
  }

 private:
  struct alignas(std::uint64_t) State {
    std::uint32_t holders;
    Ticket held;
    Ticket reserved;
  };
  static_assert(std::atomic<State>::is_always_lock_free);

  std::atomic<State> state_{};
};

}  // namespace keyway::routing
