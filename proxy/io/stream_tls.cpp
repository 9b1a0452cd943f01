// The part of Stream that only a stream with TLS runs.

#include "proxy/io/stream.hpp"
#include "proxy/io/tls_session.hpp"

namespace keyway::io {

using Status = TlsSession::Status;

void Stream::advance_tls() {
  if (broken() || ended_) return;
  if (tls_->established()) {
    if (std::exchange(tls_crossed_, false)) readable_ = writable_ = true;
    return;
  }
  const Status status = tls_->handshake();
  if (status == Status::wants_room) wait_until_writable();
  if (status == Status::failed) failure_ = tls_->failure();
  ended_ = status == Status::ended;
  // Data that came with the end of the handshake has left the kernel, and raises no edge.
  readable_ = tls_->established();
  if (tls_->established()) connecting_ = false;
}

std::size_t Stream::read_tls(buffer::InputBuffer& input) {
  readable_ = false;
  if (!tls_->established()) return 0;
  // After a hang-up, a short read may leave the end of the stream behind with no edge to come.
  const auto [count, status] = tls_->read(input.prepare(), !hung_up_);
  input.commit(count);
  readable_ = status == Status::done;
  ended_ = status == Status::ended;
  if (status == Status::failed) failure_ = tls_->failure();
  if (status == Status::wants_room) {
    tls_crossed_ = true;
    wait_until_writable();
  }
  return count;
}

std::size_t Stream::write_tls(buffer::OutputBuffer& output) {
  std::size_t total = 0;
  while (tls_->established() && writable_ && !broken() && !output.empty()) {
    const auto [count, status] = tls_->write(output.pieces());
    output.consume(count);
    total += count;
    if (status == Status::failed) failure_ = tls_->failure();
    if (status == Status::wants_room) wait_until_writable();
    if (status == Status::wants_input) {
      tls_crossed_ = true;
      writable_ = false;
    }
  }
  return total;
}

}  // namespace keyway::io
