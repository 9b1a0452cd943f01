#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <mutex>
#include <vector>

#include <boost/intrusive/list.hpp>
#include <boost/intrusive/set.hpp>

#include "proxy/io/descriptor.hpp"
#include "proxy/io/pacer.hpp"

struct epoll_event;

namespace keyway::io {

using Clock = std::chrono::steady_clock;
using TimePoint = Clock::time_point;

class Watcher {
 public:
  /// `events` are epoll's. The call must not destroy a watcher that may have an event in this
  /// turn, which is left to a Job.
  virtual void on_events(std::uint32_t events) = 0;

 protected:
  ~Watcher() = default;
};

/// Something to run later, at the end of a turn or at a time. Destroying a job cancels it.
class Job {
 public:
  explicit Job(std::function<void()> action) : action_(std::move(action)) {}

  [[nodiscard]] bool timed() const { return timed_.is_linked(); }
  /// Undoes EventLoop::run_by.
  void cancel_timer() { timed_.unlink(); }

 private:
  friend class EventLoop;
  using AutoUnlink = boost::intrusive::link_mode<boost::intrusive::auto_unlink>;

  std::function<void()> action_;
  TimePoint due_;
  boost::intrusive::list_member_hook<AutoUnlink> queued_;
  boost::intrusive::set_member_hook<AutoUnlink> timed_;
};

/// A worker thread's loop. One turn waits once, lets every ready socket read, and then runs the
/// jobs that those reads deferred, which is where sockets write. So a socket gets one write a
/// turn however many requests fed it.
class EventLoop {
 public:
  EventLoop();

  void run_turn();

  /// The time at which this turn began.
  [[nodiscard]] TimePoint now() const { return now_; }
  [[nodiscard]] Pacer& pacer() { return pacer_; }

  /// Reports edges until the descriptor is closed. Watching again replaces the events.
  bool watch(int descriptor, Watcher& watcher, std::uint32_t events);

  /// For a descriptor that outlives its watcher.
  void forget(int descriptor);
  /// For assertions: this turn is calling `watcher`, or has yet to.
  [[nodiscard]] bool is_dispatching_to(const Watcher& watcher) const;

  /// Runs `job` once before this turn ends.
  void defer(Job& job) {
    if (!job.queued_.is_linked()) this_turn_.push_back(job);
  }
  /// Runs `job` once in the next turn, after other sockets have had theirs.
  void yield(Job& job) {
    if (!job.queued_.is_linked()) next_turn_.push_back(job);
  }
  /// Runs `job` at `due`, unless it is already set for sooner.
  void run_by(Job& job, TimePoint due);

  /// The one method that other threads may call.
  void post(std::function<void()> action);

 private:
  struct DueSooner {
    bool operator()(const Job& a, const Job& b) const { return a.due_ < b.due_; }
  };
  using Unsized = boost::intrusive::constant_time_size<false>;
  using Queue = boost::intrusive::list<
      Job, boost::intrusive::member_hook<Job, decltype(Job::queued_), &Job::queued_>, Unsized>;
  using Timers = boost::intrusive::multiset<
      Job, boost::intrusive::member_hook<Job, decltype(Job::timed_), &Job::timed_>, Unsized,
      boost::intrusive::compare<DueSooner>>;

  void pace();
  void run_posted();
  void defer_due_timers();
  void arm_timer();

  Descriptor epoll_;
  Descriptor wakeup_fd_;
  // A timer descriptor is set once per deadline; a time-out on every wait would cost more.
  Descriptor timer_fd_;
  TimePoint timer_due_ = TimePoint::max();
  TimePoint now_ = Clock::now();
  TimePoint last_turn_ended_ = now_;
  const epoll_event* next_event_ = nullptr;  ///< Of the events that this turn has yet to finish.
  const epoll_event* end_of_events_ = nullptr;
  Pacer pacer_;
  Queue this_turn_;
  Queue next_turn_;
  Timers timers_;

  std::mutex posted_mutex_;
  std::vector<std::function<void()>> posted_;
};

}  // namespace keyway::io
