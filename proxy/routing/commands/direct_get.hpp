#pragma once

#include <utility>

#include "proxy/routing/runtime/fan_out.hpp"
#include "proxy/routing/runtime/thread_context.hpp"

namespace keyway::routing {

/// A client's read on its way to the first owner, in a pool that hedges. The client may be answered
/// before this owner replies, so the request cannot be the call itself, as it is in other pools.
/// The object passes the reply on, and then frees itself.
class DirectGet final : public Call, private Timer, public buffer::Recycled {
 public:
  class Reader : public Call {
   public:
    /// There is no reply yet. The request has to call `hand_over` or `look_again`.
    virtual void on_late(DirectGet& get) = 0;

   protected:
    ~Reader() = default;
  };

  static void send(ThreadContext& context, LocalServer& server, Reader& request, TimePoint late) {
    DirectGet& get = *new DirectGet(request);
    context.timers.set(get, late);
    server.link->send(get);
  }

  /// From now on the reply is for `sub_request`, and the request may go away.
  void hand_over(FanOut& fan_out, SubRequest& sub_request, LocalServer& server) {
    fan_out.expect(sub_request, server, *command);
    command = sub_request.command;
    sub_request.lateness = std::exchange(lateness, {});
    receiver_ = &sub_request;
  }
  void look_again(ThreadContext& context, const LocalPool& pool) {
    context.timers.set(*this, lateness.next_look(pool, context.now()));
  }

  ReadLateness lateness;

 private:
  explicit DirectGet(Reader& request) : receiver_(&request) {
    command = request.command;
    key_fingerprint = request.key_fingerprint;
  }

  void on_reply() override {
    lateness.end();
    Call& receiver = *receiver_;
    receiver.reply = std::move(reply);
    delete this;
    receiver.on_reply();
  }
  void on_time() override { static_cast<Reader*>(receiver_)->on_late(*this); }
  [[nodiscard]] bool is_bulk() const override { return receiver_->is_bulk(); }
  Call* make_placeholder() override { return receiver_->make_placeholder(); }

  Call* receiver_;
};

}  // namespace keyway::routing
