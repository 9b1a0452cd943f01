#include "proxy/io/stream.hpp"

#include <linux/sockios.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include <array>
#include <cassert>
#include <cerrno>
#include <system_error>

#include "proxy/io/tcp_options.hpp"
#include "proxy/io/tls_session.hpp"

namespace keyway::io {
namespace {

constexpr std::size_t kMaxPiecesPerWrite = 128;

}  // namespace

Stream::Stream(EventLoop& loop, Owner& owner) : loop_(loop), owner_(owner) {}

Stream::~Stream() {
  assert(!loop_.is_dispatching_to(*this) && "a Job must destroy the stream");
  close();
}

void Stream::adopt(Descriptor socket, const TlsContext* tls) {
  socket_ = std::move(socket);
  if (tls != nullptr) tls_ = std::make_unique<TlsSession>(*tls, socket_.get());
  set_tcp_options(socket_.get());
  watch(0);
}

void Stream::connect(const Endpoint& endpoint, const TlsContext* tls, std::string_view host) {
  connecting_ = true;
  writable_ = false;
  socket_ = Descriptor(
      ::socket(endpoint.address.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (!socket_) return fail(errno);
  set_tcp_options(socket_.get());
  if (::connect(socket_.get(), endpoint.data(), endpoint.size) < 0 && errno != EINPROGRESS) {
    return fail(errno);
  }
  if (tls != nullptr) tls_ = std::make_unique<TlsSession>(*tls, socket_.get(), host);
  watch(EPOLLOUT);
}

void Stream::close() {
  if (tls_) tls_->shutdown();
  tls_.reset();
  socket_ = {};
}

void Stream::abort() {
  tls_.reset();
  const linger drop{.l_onoff = 1, .l_linger = 0};
  if (socket_) ::setsockopt(socket_.get(), SOL_SOCKET, SO_LINGER, &drop, sizeof drop);
  close();
}

std::size_t Stream::read(buffer::InputBuffer& input) {
  if (!readable()) return 0;
  if (tls_) return read_tls(input);
  const std::span<char> room = input.prepare();
  const ssize_t result = ::recv(socket_.get(), room.data(), room.size(), 0);
  const std::size_t count = std::max<ssize_t>(result, 0);
  if (result < 0 && errno != EAGAIN) fail(errno);
  input.commit(count);
  ended_ = result == 0;
  // A short read drained the socket. Only an end of stream that came with it raises no new edge.
  readable_ = count == room.size() || (hung_up_ && count > 0);
  return count;
}

std::size_t Stream::write(buffer::OutputBuffer& output) {
  if (tls_) return write_tls(output);
  std::size_t total = 0;
  while (writable_ && !broken() && !output.empty()) {
    std::size_t offered = 0;
    const long result = send_some(output, offered);
    if (result < 0 && errno != EAGAIN) fail(errno);
    const std::size_t count = std::max(result, 0L);
    output.consume(count);
    total += count;
    if (count < offered) wait_until_writable();
  }
  return total;
}

bool Stream::in_handshake() const { return tls_ && !tls_->established(); }

bool Stream::sent_all() const {
  int unsent = 0;
  return ::ioctl(socket_.get(), SIOCOUTQNSD, &unsent) < 0 || unsent == 0;
}

long Stream::send_some(buffer::OutputBuffer& output, std::size_t& offered) {
  const std::span<const buffer::Bytes> pieces = output.pieces();
  if (pieces.size() == 1) {
    offered = pieces[0].size();
    return ::send(socket_.get(), pieces[0].view().data(), offered, MSG_NOSIGNAL);
  }
  std::array<iovec, kMaxPiecesPerWrite> vectors;
  const std::size_t count = std::min(pieces.size(), vectors.size());
  for (std::size_t i = 0; i < count; ++i) {
    vectors[i] = {const_cast<char*>(pieces[i].view().data()), pieces[i].size()};
    offered += pieces[i].size();
  }
  msghdr message{};
  message.msg_iov = vectors.data();
  message.msg_iovlen = count;  // An int in musl, which braces would refuse to narrow to.
  return ::sendmsg(socket_.get(), &message, MSG_NOSIGNAL);
}

void Stream::on_events(std::uint32_t events) {
  if (!socket_) return;
  // With TLS, the first write of the handshake is what learns of a failure to connect.
  if (connecting_ && !tls_) {
    int error = 0;
    socklen_t size = sizeof error;
    ::getsockopt(socket_.get(), SOL_SOCKET, SO_ERROR, &error, &size);
    if (error != 0) fail(error);
    connecting_ = error != 0;
  }
  hung_up_ |= (events & (EPOLLRDHUP | EPOLLHUP | EPOLLERR)) != 0;
  readable_ |= hung_up_ || (events & EPOLLIN) != 0;
  if (!writable_ && (events & (EPOLLOUT | EPOLLHUP | EPOLLERR)) != 0) {
    writable_ = true;
    watch(0);  // A Unix socket would report room after every read by its peer.
  }
  if (tls_) advance_tls();
  owner_.on_ready();
}

void Stream::watch(std::uint32_t extra_events) {
  if (!loop_.watch(socket_.get(), *this, EPOLLIN | EPOLLRDHUP | extra_events)) fail(errno);
}

void Stream::wait_until_writable() {
  writable_ = false;
  watch(EPOLLOUT);
}

void Stream::fail(int error) {
  if (!broken()) failure_ = std::generic_category().message(error);
}

}  // namespace keyway::io
