#include "proxy/routing/runtime/fan_out.hpp"

#include <cassert>
#include <utility>

#include "proxy/routing/base/fingerprint.hpp"

namespace keyway::routing {

void SubRequest::on_reply() {
  assert(in_flight_ && "a link replies exactly once");
  assert(fan_out_->waiter_ && "FanOut::replies must be awaited right after sending");
  if (accept_reply() && (--fan_out_->outstanding_ == 0 || fan_out_->wakes_on_each_reply_))
    std::exchange(fan_out_->waiter_, {}).resume();
}

bool SubRequest::is_bulk() const { return fan_out_->is_bulk(); }

Call* SubRequest::make_placeholder() { return fan_out_->make_placeholder(*this); }

bool SubRequest::accept_reply() {
  if (reply.status == Status::closed && std::exchange(may_retry_, false)) {
    server_->link->send(*this);
    return false;
  }
  // The retry was not sent, but the server may have applied the first attempt.
  if (reply.status == Status::unsent && command_.is_idempotent() && !may_retry_) {
    reply.status = Status::closed;
  }
  lateness.end();
  in_flight_ = false;
  fan_out_->review(*this);
  return true;
}

void FanOut::NextReply::await_suspend(std::coroutine_handle<> waiter) {
  assert((deadline_ || fan_out_.awaits_replies()) && "the wait must have an end");
  fan_out_.waiter_ = waiter;
  fan_out_.wakes_on_each_reply_ = true;
  if (deadline_) timers_.set(*this, *deadline_);
}

bool FanOut::NextReply::await_resume() {
  unlink();
  fan_out_.wakes_on_each_reply_ = false;
  return timed_out_;
}

void FanOut::NextReply::on_time() {
  timed_out_ = true;
  std::exchange(fan_out_.waiter_, {}).resume();
}

void FanOut::send(SubRequest& sub_request, LocalServer& server, Command command) {
  prepare(sub_request, server, std::move(command));
  ++outstanding_;
  server.link->send(sub_request);
}

void FanOut::take_over(SubRequest& sub_request, LocalServer& server, const Command& command,
                       const Reply& reply) {
  prepare(sub_request, server, Command(command));
  sub_request.reply = reply;
  if (!sub_request.accept_reply()) ++outstanding_;
}

void FanOut::expect(SubRequest& sub_request, LocalServer& server, const Command& command) {
  prepare(sub_request, server, Command(command));
  ++outstanding_;
}

void FanOut::prepare(SubRequest& sub_request, LocalServer& server, Command&& command) {
  assert(!sub_request.in_flight_ && "a sub-request carries one command at a time");
  sub_request.in_flight_ = true;
  sub_request.fan_out_ = this;
  sub_request.server_ = &server;
  sub_request.command_ = std::move(command);
  sub_request.may_retry_ = sub_request.command_.is_idempotent();
  sub_request.command = &sub_request.command_;
  sub_request.key_fingerprint = fingerprint_of(sub_request.command_.key.view());
}

Task<Reply> ask(LocalServer& server, const Command& command) {
  FanOut fan_out;
  SubRequest sub_request;
  fan_out.send(sub_request, server, command);
  co_await fan_out.replies();
  co_return sub_request.reply;
}

}  // namespace keyway::routing
