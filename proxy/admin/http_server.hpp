#pragma once

#include <memory>

#include "proxy/admin/source.hpp"

namespace boost::asio {
class io_context;
}

namespace keyway::admin {

/// Serves HTTP until the server is destroyed, which closes its socket and its connections and ends
/// all calls to `source`. The server lives on the one thread that runs `io`, and must not outlive
/// `io`.
class HttpServer {
 public:
  /// Takes over `listening_socket`, a TCP or Unix stream socket. Throws std::runtime_error.
  HttpServer(boost::asio::io_context& io, int listening_socket, StatusSource source);
  // NOLINTNEXTLINE(bugprone-exception-escape): Asio never fails to cancel a timer.
  ~HttpServer();

  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;

 private:
  class Acceptor;
  std::shared_ptr<Acceptor> acceptor_;
};

}  // namespace keyway::admin
