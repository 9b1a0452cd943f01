#include "proxy/routing/round.hpp"

#include <utility>

#include "proxy/routing/key_hash.hpp"

namespace keyway::routing {

void Exchange::on_reply() {
  if (reply.status == Status::closed && std::exchange(may_retry_, false)) {
    server_->link->send(*this);
    return;
  }
  // Only the first of two attempts may have been seen, but that is enough for doubt.
  if (reply.status == Status::unsent && command_.repeatable() && !may_retry_) {
    reply.status = Status::closed;
  }
  round_->review(*this);
  if (--round_->unanswered_ == 0) round_->waiter_.resume();
}

void Round::send(Exchange& exchange, Server& server, Command command) {
  exchange.round_ = this;
  exchange.server_ = &server;
  exchange.command_ = std::move(command);
  exchange.may_retry_ = exchange.command_.repeatable();
  exchange.command = &exchange.command_;
  exchange.key_hash = hash_of(exchange.command_.key.view());
  ++unanswered_;
  server.link->send(exchange);
}

Task<Reply> ask(Server& server, const Command& command) {
  Round round;
  Exchange exchange;
  round.send(exchange, server, command);
  co_await round.replies();
  co_return exchange.reply;
}

}  // namespace keyway::routing
