#include "proxy/routing/runtime/fan_out.hpp"

#include <utility>

#include "proxy/routing/base/fingerprint.hpp"

namespace keyway::routing {

void Exchange::on_reply() {
  if (accept_reply() && --round_->unanswered_ == 0) round_->waiter_.resume();
}

bool Exchange::accept_reply() {
  if (reply.status == Status::closed && std::exchange(may_retry_, false)) {
    server_->link->send(*this);
    return false;
  }
  // Only the first of two attempts may have been seen, but that is enough for doubt.
  if (reply.status == Status::unsent && command_.repeatable() && !may_retry_) {
    reply.status = Status::closed;
  }
  round_->review(*this);
  return true;
}

void Round::send(Exchange& exchange, Server& server, Command command) {
  prepare(exchange, server, std::move(command));
  ++unanswered_;
  server.link->send(exchange);
}

void Round::take_over(Exchange& exchange, Server& server, const Call& earlier) {
  prepare(exchange, server, Command(*earlier.command));
  exchange.reply = earlier.reply;
  if (!exchange.accept_reply()) ++unanswered_;
}

void Round::prepare(Exchange& exchange, Server& server, Command&& command) {
  exchange.round_ = this;
  exchange.server_ = &server;
  exchange.command_ = std::move(command);
  exchange.may_retry_ = exchange.command_.repeatable();
  exchange.command = &exchange.command_;
  exchange.key_hash = hash_of(exchange.command_.key.view());
}

Task<Reply> ask(Server& server, const Command& command) {
  Round round;
  Exchange exchange;
  round.send(exchange, server, command);
  co_await round.replies();
  co_return exchange.reply;
}

}  // namespace keyway::routing
