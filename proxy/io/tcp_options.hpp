#pragma once

namespace keyway::io {

/// Turns Nagle's algorithm off and keep-alive probes on. Does nothing to a socket that is not TCP.
///
/// An accepted socket has its listener's options, and then this takes one system call and not five.
void set_tcp_options(int socket);

}  // namespace keyway::io
