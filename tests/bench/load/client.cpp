#include "tests/bench/load/client.hpp"

#include <algorithm>

namespace keyway::bench {
namespace {

constexpr std::size_t kReadSize = std::size_t{32} * 1024;

}  // namespace

Client::Client(Dialect& dialect, std::size_t value_size)
    : dialect_(dialect), input_(value_size + kReadSize) {}

int Client::connect(std::uint16_t port, bool with_tls) {
  return socket_.emplace(port, with_tls).descriptor();
}

void Client::queue(std::span<const Request> parts, Clock::time_point due) {
  for (const Request& part : parts) {
    dialect_.write(part, unsent_);
    awaited_.push_back(part);
  }
  due_.push_back(due);
}

void Client::send() {
  if (socket_ && !unsent_.empty()) unsent_.erase(0, socket_->send(unsent_));
}

void Client::receive(Latencies& latencies) {
  for (bool has_more = true; has_more && socket_;) {
    unchecked_ += socket_->receive(std::span(input_).subspan(unchecked_));
    has_more = unchecked_ == input_.size();
    check_replies(latencies);
  }
}

void Client::check_replies(Latencies& latencies) {
  const auto now = Clock::now();
  std::string_view rest(input_.data(), unchecked_);
  while (!rest.empty()) {
    ReplyCursor reply(rest);
    if (awaited_.empty()) reply.fail("");
    Request& request = awaited_.front();
    dialect_.check(request, reply);
    if (reply.is_short()) break;
    rest = reply.rest();
    if (request.verb == Verb::gets && request.token != 0) gets_ = request;
    if (request.is_last) {
      latencies.push_back(now - due_.front());
      due_.pop_front();
    }
    awaited_.pop_front();
  }
  std::shift_left(input_.data(), input_.data() + unchecked_, rest.data() - input_.data());
  unchecked_ = rest.size();
}

}  // namespace keyway::bench
