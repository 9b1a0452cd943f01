#include "proxy/io/tcp_options.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

namespace keyway::io {
namespace {

// An unusual value, which also shows that the other options are set.
constexpr int kKeepAliveIdleSeconds = 31;

void set_option(int socket, int level, int name, int value) {
  ::setsockopt(socket, level, name, &value, sizeof value);
}

}  // namespace

void set_tcp_options(int socket) {
  int idle = 0;
  socklen_t size = sizeof idle;
  const bool is_tcp = ::getsockopt(socket, IPPROTO_TCP, TCP_KEEPIDLE, &idle, &size) == 0;
  if (!is_tcp || idle == kKeepAliveIdleSeconds) return;
  set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
  set_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
  set_option(socket, IPPROTO_TCP, TCP_KEEPINTVL, 10);
  set_option(socket, IPPROTO_TCP, TCP_KEEPCNT, 3);
  set_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, kKeepAliveIdleSeconds);
}

}  // namespace keyway::io
