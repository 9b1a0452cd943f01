#pragma once

#include <algorithm>
#include <functional>
#include <tuple>
#include <vector>

#include "tests/simulation/model/random.hpp"

namespace keyway::simulation {

/// Simulated time. Events that are due together happen in the order in which they were added.
class Timeline {
 public:
  [[nodiscard]] Time now() const { return now_; }

  void at(Time due, std::function<void()> action) {
    events_.push_back({std::max(due, now_), ++added_, std::move(action)});
    std::ranges::push_heap(events_, is_later);
  }
  void after(Time wait, std::function<void()> action) { at(now_ + wait, std::move(action)); }

  void run_for(Time span) {
    const Time end = now_ + span;
    while (!events_.empty() && events_.front().due <= end) {
      std::ranges::pop_heap(events_, is_later);
      const Event event = std::move(events_.back());
      events_.pop_back();
      now_ = event.due;
      event.action();
    }
    now_ = end;
  }

 private:
  struct Event {
    Time due;
    std::uint64_t serial;
    std::function<void()> action;
  };
  static constexpr auto is_later = [](const Event& a, const Event& b) {
    return std::tie(a.due, a.serial) > std::tie(b.due, b.serial);
  };

  Time now_{};
  std::uint64_t added_ = 0;
  std::vector<Event> events_;
};

}  // namespace keyway::simulation
