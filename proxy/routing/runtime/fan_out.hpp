#pragma once

#include <cassert>
#include <coroutine>

#include "proxy/routing/base/server_link.hpp"
#include "proxy/routing/base/task.hpp"
#include "proxy/routing/runtime/local_topology.hpp"

namespace keyway::routing {

class FanOut;

/// One request of a FanOut. It owns its command.
class SubRequest final : public Call {
 public:
  ~SubRequest() { assert(!in_flight_ && "a call must stay in place until its reply"); }

  [[nodiscard]] LocalServer& server() const { return *server_; }

 private:
  friend class FanOut;
  void on_reply() override;
  /// False if the command has been sent again, and the reply is to be ignored.
  bool accept_reply();

  FanOut* fan_out_ = nullptr;
  LocalServer* server_ = nullptr;
  Command command_;
  bool may_retry_ = false;
  bool in_flight_ = false;
};

/// Scatter-gather: sends commands to any number of servers, and lets a coroutine wait for all the
/// replies.
class FanOut {
 public:
  struct AllReplies {
    FanOut& fan_out;

    [[nodiscard]] bool await_ready() const { return fan_out.outstanding_ == 0; }
    void await_suspend(std::coroutine_handle<> waiter) const { fan_out.waiter_ = waiter; }
    void await_resume() const {}
  };

  FanOut() = default;
  FanOut(const FanOut&) = delete;
  virtual ~FanOut() { assert(outstanding_ == 0 && "a call must stay in place until its reply"); }

  /// An idempotent command is sent once more if its connection closes, as a close is no outage.
  void send(SubRequest& sub_request, LocalServer& server, Command command);
  /// `earlier` was sent outside this fan-out, and has its reply. Copies its command and its reply
  /// into `sub_request`, with the same review and retry as after `send`.
  void take_over(SubRequest& sub_request, LocalServer& server, const Call& earlier);
  /// After `send`, the coroutine must await this before it awaits anything else.
  AllReplies replies() { return {*this}; }

 protected:
  /// Sees each reply as it comes.
  virtual void review(const SubRequest& /*sub_request*/) {}

 private:
  friend class SubRequest;
  void prepare(SubRequest& sub_request, LocalServer& server, Command&& command);

  std::size_t outstanding_ = 0;
  std::coroutine_handle<> waiter_;
};

/// Sends one command to one server, and waits for the reply.
Task<Reply> ask(LocalServer& server, const Command& command);

}  // namespace keyway::routing
