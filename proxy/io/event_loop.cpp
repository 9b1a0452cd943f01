#include "proxy/io/event_loop.hpp"

#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>
#include <thread>
#include <utility>

namespace keyway::io {
namespace {

constexpr int kMaxEventsPerTurn = 512;

int checked(int result, const char* call) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), call);
  return result;
}

}  // namespace

EventLoop::EventLoop()
    : epoll_(checked(::epoll_create1(EPOLL_CLOEXEC), "epoll_create1")),
      wakeup_fd_(checked(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd")),
      timer_fd_(checked(::timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC), "timerfd_create")) {
  // Neither descriptor is ever read: each wake-up and each expiry is an edge of its own.
  for (Descriptor* own : {&wakeup_fd_, &timer_fd_}) {
    epoll_event event{.events = EPOLLIN | EPOLLET, .data = {.ptr = own}};
    checked(::epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, own->get(), &event), "epoll_ctl");
  }
}

void EventLoop::run_turn() {
  arm_timer();
  this_turn_.splice(this_turn_.end(), next_turn_);
  pace();
  std::array<epoll_event, kMaxEventsPerTurn> events;
  const int count =
      ::epoll_wait(epoll_.get(), events.data(), kMaxEventsPerTurn, this_turn_.empty() ? -1 : 0);
  now_ = Clock::now();

  bool woken = false;
  end_of_events_ = events.data() + std::max(count, 0);
  for (next_event_ = events.data(); next_event_ != end_of_events_; ++next_event_) {
    void* target = next_event_->data.ptr;
    if (target == &wakeup_fd_) {
      woken = true;
    } else if (target == &timer_fd_) {
      timer_due_ = TimePoint::max();
    } else {
      static_cast<Watcher*>(target)->on_events(next_event_->events);
    }
  }
  next_event_ = end_of_events_ = nullptr;
  if (woken) run_posted();
  defer_due_timers();

  while (!this_turn_.empty()) {
    Job& job = this_turn_.front();
    this_turn_.pop_front();
    job.action_();
  }
}

bool EventLoop::watch(int descriptor, Watcher& watcher, std::uint32_t events) {
  epoll_event event{.events = events | EPOLLET, .data = {.ptr = &watcher}};
  return ::epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, descriptor, &event) == 0 ||
         (errno == EEXIST && ::epoll_ctl(epoll_.get(), EPOLL_CTL_MOD, descriptor, &event) == 0);
}

bool EventLoop::is_dispatching_to(const Watcher& watcher) const {
  return std::any_of(next_event_, end_of_events_,
                     [&](const epoll_event& event) { return event.data.ptr == &watcher; });
}

void EventLoop::forget(int descriptor) {
  ::epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, descriptor, nullptr);
}

void EventLoop::run_by(Job& job, TimePoint due) {
  if (job.timed() && job.due_ <= due) return;
  job.timed_.unlink();
  job.due_ = due;
  timers_.insert(job);
}

void EventLoop::post(std::function<void()> action) {
  const std::lock_guard lock(posted_mutex_);
  posted_.push_back(std::move(action));
  if (posted_.size() == 1) ::eventfd_write(wakeup_fd_.get(), 1);
}

void EventLoop::pace() {
  const TimePoint ended = Clock::now();
  const auto pause =
      pacer_.pause_after(now_ - std::exchange(last_turn_ended_, ended), ended - now_);
  if (pause.count() > 0 && this_turn_.empty()) std::this_thread::sleep_for(pause);
}

void EventLoop::run_posted() {
  std::vector<std::function<void()>> actions;
  {
    const std::lock_guard lock(posted_mutex_);
    actions.swap(posted_);
  }
  for (const auto& action : actions) action();
}

void EventLoop::defer_due_timers() {
  while (!timers_.empty() && timers_.begin()->due_ <= now_) {
    Job& job = *timers_.begin();
    timers_.erase(timers_.begin());
    defer(job);
  }
}

void EventLoop::arm_timer() {
  if (timers_.empty() || timers_.begin()->due_ >= timer_due_) return;
  timer_due_ = std::max(timers_.begin()->due_, now_);
  const auto since_boot = timer_due_.time_since_epoch();
  const auto seconds = std::chrono::floor<std::chrono::seconds>(since_boot);
  const itimerspec setting{.it_value = {seconds.count(), (since_boot - seconds).count()}};
  checked(::timerfd_settime(timer_fd_.get(), TFD_TIMER_ABSTIME, &setting, nullptr),
          "timerfd_settime");
}

}  // namespace keyway::io
