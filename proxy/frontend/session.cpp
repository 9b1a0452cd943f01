#include "proxy/frontend/session.hpp"

namespace keyway::frontend {
namespace {

using namespace std::chrono_literals;

constexpr auto kMemoryRetry = 5ms;
// In a drain, a client that has only just connected gets this long to send its first request.
constexpr auto kFirstRequestWait = 1s;
// OpenSSL's buffers are outside the memory limit, and are largest during a handshake.
constexpr auto kLongestHandshake = 10s;

}  // namespace

Session::Session(Desk& desk, Host& host, io::Descriptor socket,
                 const std::shared_ptr<const Entrance>& entrance)
    : desk_(desk),
      host_(host),
      stream_(desk.loop, *this),
      conversation_(desk, entrance, reinterpret_cast<std::uintptr_t>(this), output_, pump_),
      last_progress_(desk.loop.now()) {
  stream_.adopt(std::move(socket), entrance->tls ? &*entrance->tls : nullptr);
  if (stream_.broken() || stream_.shaking_hands()) desk_.loop.defer(pump_);
}

void Session::drain() {
  stream_.assume_readable();
  on_ready();
  draining_ = true;
  desk_.loop.defer(pump_);
}

void Session::close() {
  closed_ = true;
  stream_.close();
  conversation_.abandon();
  output_.clear();
  input_ = {};
  desk_.loop.defer(pump_);
}

void Session::on_ready() {
  if (closed_) return;
  if (needs_input_) take_input();
  // In the usual case a request has gone to a server, and its reply brings the next step.
  const bool only_waiting = conversation_.in_flight() && !conversation_.has_reply() &&
                            output_.empty() && !stream_.readable() && !stream_.broken();
  if (!only_waiting) desk_.loop.defer(pump_);
}

/// One read at a time, so that a busy client cannot starve the others.
void Session::take_input() {
  if (!needs_input_) needs_input_ = conversation_.take_requests(input_);
  if (wants_to_read() && may_read() && stream_.read(input_) > 0) {
    last_progress_ = desk_.loop.now();
    needs_input_ = conversation_.take_requests(input_);
  }
  input_.park();
}

void Session::pump() {
  if (!closed_) {
    conversation_.write_replies();
    if (!output_.empty() && stream_.write(output_) > 0) last_progress_ = desk_.loop.now();
    if (conversation_.has_dropped_values()) needs_input_ = false;
    if (!needs_input_ || wants_to_read()) take_input();
    if (stream_.broken()) desk_.process.on_client_lost(stream_.failure());
    if (stream_.broken() || is_over()) close();
    if (stream_.shaking_hands()) limit_handshake();
  }

  io::EventLoop& loop = desk_.loop;
  if (closed_) {
    if (!conversation_.in_flight() && !std::exchange(finished_, true)) host_.on_finished(*this);
  } else if (conversation_.has_reply() || (wants_to_read() && may_read())) {
    loop.yield(pump_);
  } else if (wants_to_read() || draining_ ||
             (conversation_.has_dropped_values() && output_.empty())) {
    loop.run_by(pump_, loop.now() + kMemoryRetry);
  }
}

void Session::limit_handshake() {
  // The bytes of a handshake do not count as progress, so this is timed from the connection.
  const io::TimePoint deadline = last_progress_ + kLongestHandshake;
  if (desk_.loop.now() < deadline) return desk_.loop.run_by(pump_, deadline);
  desk_.process.on_client_lost("TLS handshake failed: timed out");
  close();
}

bool Session::wants_to_read() const {
  if (!needs_input_ || !stream_.readable()) return false;
  // A drain takes no new request, but lets one that has begun to arrive be completed.
  return !draining_ || !conversation_.has_begun() || (conversation_.idle() && !input_.empty());
}

bool Session::may_read() const {
  return !desk_.memory_is_full(backlog() == 0 ? Overdraft::new_request : Overdraft::none);
}

bool Session::is_over() const {
  if (!conversation_.idle() || !output_.empty()) return false;
  if (conversation_.has_quit()) return true;
  if (!needs_input_) return false;
  const bool may_yet_speak =
      !conversation_.has_begun() && desk_.loop.now() - last_progress_ < kFirstRequestWait;
  // A request that came after the close would reset the connection, and lose what is unsent.
  return stream_.ended() || (draining_ && input_.empty() && !may_yet_speak && stream_.sent_all());
}

}  // namespace keyway::frontend
