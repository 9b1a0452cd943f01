#include "proxy/routing/runtime/timer_wheel.hpp"

#include <algorithm>

namespace keyway::routing {

void TimerWheel::poll() {
  const TimePoint now = environment_.now();
  if (now >= next_poll_) {
    Timers due;
    take_due(now, due);
    next_poll_ = next_due();
    while (!due.empty()) {
      Timer& timer = due.front();
      due.pop_front();
      timer.on_time();
    }
  }
  if (next_poll_ != TimePoint::max()) environment_.poll_by(next_poll_);
}

void TimerWheel::take_due(TimePoint now, Timers& due) {
  const std::uint64_t last = tick_of(now);
  for (auto tick = last - std::min(last - first_tick_, kSlots - 1); tick <= last; ++tick) {
    slots_[tick % kSlots].remove_and_dispose_if(
        [now](const Timer& timer) { return timer.due_ <= now; },
        [&due](Timer* timer) { due.push_back(*timer); });
  }
  first_tick_ = last;
}

TimePoint TimerWheel::next_due() const {
  for (std::uint64_t tick = first_tick_; tick < first_tick_ + kSlots; ++tick) {
    const Timers& slot = slots_[tick % kSlots];
    if (slot.empty()) continue;
    return std::min(slot.front().due_, TimePoint(Duration((tick + 1) << kTickBits)));
  }
  return TimePoint::max();
}

}  // namespace keyway::routing
