#pragma once

#include <cassert>
#include <coroutine>
#include <optional>

#include "proxy/routing/base/server_link.hpp"
#include "proxy/routing/base/task.hpp"
#include "proxy/routing/runtime/local_topology.hpp"
#include "proxy/routing/runtime/read_lateness.hpp"
#include "proxy/routing/runtime/timer_wheel.hpp"

namespace keyway::routing {

class FanOut;

/// One request of a FanOut. It owns its command.
class SubRequest final : public Call {
 public:
  ~SubRequest() { assert(!in_flight_ && "a call must stay in place until its reply"); }

  [[nodiscard]] LocalServer& server() const { return *server_; }
  [[nodiscard]] bool in_flight() const { return in_flight_; }

  /// For a client's read, while it is in flight.
  ReadLateness lateness;

 private:
  friend class FanOut;
  void on_reply() override;
  [[nodiscard]] bool is_bulk() const override;
  Call* make_placeholder() override;
  /// False if the command has been sent again, and the reply is to be ignored.
  bool accept_reply();

  FanOut* fan_out_ = nullptr;
  LocalServer* server_ = nullptr;
  Command command_;
  bool may_retry_ = false;
  bool in_flight_ = false;
};

/// Scatter-gather: sends commands to any number of servers, and lets a coroutine wait for the
/// replies.
class FanOut {
 public:
  struct AllReplies {
    FanOut& fan_out;

    [[nodiscard]] bool await_ready() const { return fan_out.outstanding_ == 0; }
    void await_suspend(std::coroutine_handle<> waiter) const { fan_out.waiter_ = waiter; }
    void await_resume() const {}
  };

  /// Tells whether the time ran out.
  class NextReply final : private Timer {
   public:
    NextReply(FanOut& fan_out, TimerWheel& timers, std::optional<TimePoint> deadline)
        : fan_out_(fan_out), timers_(timers), deadline_(deadline) {}

    [[nodiscard]] bool await_ready() const { return false; }
    void await_suspend(std::coroutine_handle<> waiter);
    [[nodiscard]] bool await_resume();

   private:
    void on_time() override;

    FanOut& fan_out_;
    TimerWheel& timers_;
    std::optional<TimePoint> deadline_;
    bool timed_out_ = false;
  };

  FanOut() = default;
  FanOut(const FanOut&) = delete;
  virtual ~FanOut() { assert(outstanding_ == 0 && "a call must stay in place until its reply"); }

  /// An idempotent command is sent once more if its connection closes, as a close is no outage.
  void send(SubRequest& sub_request, LocalServer& server, Command command);
  /// `command` was sent outside this fan-out, and has had `reply`. Copies both into `sub_request`,
  /// with the same review and retry as after `send`.
  void take_over(SubRequest& sub_request, LocalServer& server, const Command& command,
                 const Reply& reply);
  /// `command` was sent outside this fan-out, and whoever gets the reply will pass it on to
  /// `sub_request`.
  void expect(SubRequest& sub_request, LocalServer& server, const Command& command);

  /// While it `awaits_replies`, the coroutine must await nothing but one of these two.
  AllReplies replies() { return {*this}; }
  NextReply next_reply(TimerWheel& timers, std::optional<TimePoint> deadline) {
    return {*this, timers, deadline};
  }
  [[nodiscard]] bool awaits_replies() const { return outstanding_ > 0; }

  /// See Call. All the requests of a fan-out agree in `is_bulk`, so that they keep their order.
  [[nodiscard]] virtual bool is_bulk() const { return false; }

 protected:
  /// Sees each reply as it comes.
  virtual void review(SubRequest& /*sub_request*/) {}
  virtual Call* make_placeholder(const SubRequest& /*sub_request*/) { return nullptr; }

 private:
  friend class SubRequest;
  void prepare(SubRequest& sub_request, LocalServer& server, Command&& command);

  std::size_t outstanding_ = 0;
  std::coroutine_handle<> waiter_;
  bool wakes_on_each_reply_ = false;
};

/// Sends one command to one server, and waits for the reply.
Task<Reply> ask(LocalServer& server, const Command& command);

}  // namespace keyway::routing
