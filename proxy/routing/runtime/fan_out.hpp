#pragma once

#include <coroutine>

#include "proxy/routing/base/server_link.hpp"
#include "proxy/routing/base/task.hpp"
#include "proxy/routing/runtime/local_topology.hpp"

namespace keyway::routing {

class Round;

/// A call that is part of a round, and owns its command.
class Exchange final : public Call {
 public:
  [[nodiscard]] Server& server() const { return *server_; }

 private:
  friend class Round;
  void on_reply() override;
  /// False if the command has been sent again.
  bool accept_reply();

  Round* round_ = nullptr;
  Server* server_ = nullptr;
  Command command_;
  bool may_retry_ = false;
};

/// Sends commands to any number of servers, and lets a coroutine wait for all the replies.
class Round {
 public:
  struct AllReplies {
    Round& round;

    [[nodiscard]] bool await_ready() const { return round.unanswered_ == 0; }
    void await_suspend(std::coroutine_handle<> waiter) const { round.waiter_ = waiter; }
    void await_resume() const {}
  };

  Round() = default;
  Round(const Round&) = delete;
  virtual ~Round() = default;

  /// A repeatable command is sent once more if its connection closes, as that is no outage.
  void send(Exchange& exchange, Server& server, Command command);
  /// Goes on as if `send` had sent `earlier`, which has its reply.
  void take_over(Exchange& exchange, Server& server, const Call& earlier);
  /// Must be awaited after sending, before anything else is.
  AllReplies replies() { return {*this}; }

 protected:
  /// Sees each reply as it comes.
  virtual void review(const Exchange& /*exchange*/) {}

 private:
  friend class Exchange;
  void prepare(Exchange& exchange, Server& server, Command&& command);

  std::size_t unanswered_ = 0;
  std::coroutine_handle<> waiter_;
};

/// A round of one command.
Task<Reply> ask(Server& server, const Command& command);

}  // namespace keyway::routing
