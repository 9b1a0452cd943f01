#pragma once

#include <memory>

#include "proxy/admin/source.hpp"

namespace boost::asio {
class io_context;
}

namespace keyway::admin {

/// Serves HTTP until it is destroyed, which closes its socket and its connections and ends all
/// calls to `source`. It lives on the one thread that runs `io`, and must not outlive `io`.
class Server {
 public:
  /// Takes over `listening_socket`, a TCP or Unix stream socket. Throws std::runtime_error.
  Server(boost::asio::io_context& io, int listening_socket, Source source);
  ~Server();

  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;

 private:
  class Listener;
  std::shared_ptr<Listener> listener_;
};

}  // namespace keyway::admin
