#include "proxy/io/tcp_options.hpp"

#include <netinet/tcp.h>

#include "tests/unit/io/stream_pair.hpp"

namespace keyway::io {
namespace {

int option_of(int socket, int level, int name) {
  int value = -1;
  socklen_t size = sizeof value;
  EXPECT_EQ(::getsockopt(socket, level, name, &value, &size), 0);
  return value;
}

TEST(TcpOptions, AnAcceptedStreamHasThemWhetherOrNotItsListenerDid) {
  for (const bool inherits : {false, true}) {
    StreamPair pair;
    if (inherits) set_tcp_options(pair.listener.get());
    pair.open(nullptr, nullptr, {});
    EXPECT_NE(option_of(pair.server_socket, IPPROTO_TCP, TCP_NODELAY), 0) << inherits;
    EXPECT_NE(option_of(pair.server_socket, SOL_SOCKET, SO_KEEPALIVE), 0) << inherits;
    EXPECT_EQ(option_of(pair.server_socket, IPPROTO_TCP, TCP_KEEPIDLE), 31) << inherits;
    EXPECT_EQ(option_of(pair.server_socket, IPPROTO_TCP, TCP_KEEPINTVL), 10) << inherits;
    EXPECT_EQ(option_of(pair.server_socket, IPPROTO_TCP, TCP_KEEPCNT), 3) << inherits;
  }
}

}  // namespace
}  // namespace keyway::io
