#pragma once

#include <array>
#include <cstdint>

#include <boost/intrusive/list.hpp>

#include "proxy/routing/runtime/environment.hpp"

namespace keyway::routing {

/// Something to do at a time. Destroying a timer cancels it.
class Timer : public boost::intrusive::list_base_hook<
                  boost::intrusive::link_mode<boost::intrusive::auto_unlink>> {
 public:
  virtual void on_time() = 0;

 protected:
  ~Timer() = default;

 private:
  friend class TimerWheel;
  TimePoint due_;
};

/// One thread's timers for requests. Nearly all are cancelled in time, so setting and cancelling
/// each take a few instructions, and a timer may be a millisecond late.
class TimerWheel {
 public:
  explicit TimerWheel(Environment& environment) : environment_(environment) {}

  void set(Timer& timer, TimePoint due) {
    timer.due_ = due;
    slots_[std::max(tick_of(due), first_tick_) % kSlots].push_back(timer);
    if (due >= next_poll_) return;
    next_poll_ = due;
    environment_.poll_by(due);
  }

  /// Runs the timers that are due.
  void poll();

 private:
  using Timers = boost::intrusive::list<Timer, boost::intrusive::constant_time_size<false>>;

  static constexpr std::uint64_t kSlots = 64;
  static constexpr int kTickBits = 20;

  static std::uint64_t tick_of(TimePoint time) {
    return static_cast<std::uint64_t>(time.time_since_epoch().count()) >> kTickBits;
  }
  void take_due(TimePoint now, Timers& due);
  [[nodiscard]] TimePoint next_due() const;

  Environment& environment_;
  /// By tick. A slot also holds the timers of later laps.
  std::array<Timers, kSlots> slots_;
  std::uint64_t first_tick_ = 0;  ///< No timer is due in an earlier tick.
  TimePoint next_poll_ = TimePoint::max();
};

}  // namespace keyway::routing
