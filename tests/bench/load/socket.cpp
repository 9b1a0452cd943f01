#include "tests/bench/load/socket.hpp"

#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <stdexcept>

#include <openssl/ssl.h>

namespace keyway::bench {
namespace {

constexpr const char* kClosed = "the other side closed the connection";

/// Repeats an SSL_read_ex or SSL_write_ex, which each move one record, until it would block.
template <typename Call, typename Byte>
std::size_t transfer(Call call, SSL* tls, Byte* bytes, std::size_t size) {
  std::size_t total = 0;
  for (std::size_t count = 0; total < size; total += count) {
    if (call(tls, bytes + total, size - total, &count) == 1) continue;
    const int error = SSL_get_error(tls, 0);
    if (error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE) break;
    throw std::runtime_error(kClosed);
  }
  return total;
}

}  // namespace

Socket::Socket(std::uint16_t port, bool with_tls)
    : socket_(checked(::socket(AF_INET, SOCK_STREAM, 0), "socket")) {
  const sockaddr_in address{
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  checked(::connect(descriptor(), reinterpret_cast<const sockaddr*>(&address), sizeof address),
          "connect");
  const int on = 1;
  checked(::setsockopt(descriptor(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on), "setsockopt");
  if (with_tls) handshake();
  checked(::fcntl(descriptor(), F_SETFL, O_NONBLOCK), "fcntl");
}

void Socket::handshake() {
  static const std::shared_ptr<SSL_CTX> kContext(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
  tls_.reset(SSL_new(kContext.get()), SSL_free);
  SSL_set_mode(tls_.get(), SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
  SSL_set_read_ahead(tls_.get(), 1);
  SSL_set_fd(tls_.get(), descriptor());
  if (SSL_connect(tls_.get()) != 1) throw std::runtime_error("the TLS handshake failed");
}

std::size_t Socket::send(std::string_view bytes) {
  if (tls_) return transfer(SSL_write_ex, tls_.get(), bytes.data(), bytes.size());
  const auto sent = ::send(descriptor(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
  return sent < 0 && errno == EAGAIN ? 0 : checked(sent, "send");
}

std::size_t Socket::receive(std::span<char> room) {
  if (tls_) return transfer(SSL_read_ex, tls_.get(), room.data(), room.size());
  const auto count = ::recv(descriptor(), room.data(), room.size(), 0);
  if (count == 0) throw std::runtime_error(kClosed);
  return count < 0 && errno == EAGAIN ? 0 : checked(count, "recv");
}

}  // namespace keyway::bench
