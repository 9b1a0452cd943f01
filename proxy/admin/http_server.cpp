#include "proxy/admin/http_server.hpp"

#include <sys/socket.h>

#include <algorithm>
#include <chrono>
#include <optional>
#include <system_error>
#include <utility>
#include <vector>

#include <boost/asio/basic_socket_acceptor.hpp>
#include <boost/asio/generic/stream_protocol.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>

#include "proxy/admin/handlers.hpp"

namespace keyway::admin {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using boost::system::error_code;
using Protocol = asio::generic::stream_protocol;

constexpr std::size_t kMaxConnections = 64;
constexpr std::size_t kMaxHeader = std::size_t{16} << 10;
constexpr std::size_t kMaxUnsentBytes = 16 * config::kMiB;
/// For a whole request, and for a whole response.
constexpr std::chrono::seconds kMaxTransferTime{10};
constexpr std::chrono::milliseconds kAcceptPause{100};

constexpr const char* kContentPolicy =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

bool is_malformed_request(const error_code& error) {
  return error.category() == make_error_code(http::error::bad_target).category() &&
         error != http::error::end_of_stream;
}

class HttpConnection : public std::enable_shared_from_this<HttpConnection> {
 public:
  /// Never called once the connection is closed.
  using Responder = std::function<Response(std::string_view target)>;

  HttpConnection(Protocol::socket socket, Responder responder)
      : socket_(std::move(socket)),
        deadline_(socket_.get_executor()),
        responder_(std::move(responder)) {}

  void read_request() {
    response_.reset();
    parser_.emplace().header_limit(kMaxHeader);
    renew_deadline();
    http::async_read_header(socket_, input_, *parser_, then(&HttpConnection::on_request));
  }

  void close() {
    error_code ignored;
    socket_.close(ignored);
    deadline_.cancel();
  }

  [[nodiscard]] bool is_open() const { return socket_.is_open(); }
  [[nodiscard]] asio::steady_timer::time_point deadline() const { return deadline_.expiry(); }
  [[nodiscard]] std::size_t unsent_bytes() const {
    return response_ ? response_->body().size() : 0;
  }

 private:
  /// Keeps the connection alive until an operation ends, and goes on only if it is still open.
  struct Continuation {
    std::shared_ptr<HttpConnection> connection;
    void (HttpConnection::*step)(const error_code&);

    void operator()(const error_code& error, std::size_t /*bytes*/ = 0) const {
      if (connection->is_open()) std::invoke(step, connection, error);
    }
  };

  Continuation then(void (HttpConnection::*step)(const error_code&)) {
    return {shared_from_this(), step};
  }

  void renew_deadline() {
    deadline_.expires_after(kMaxTransferTime);
    deadline_.async_wait(then(&HttpConnection::on_deadline));
  }

  void on_deadline(const error_code& /*cancelled*/) {
    if (deadline() <= std::chrono::steady_clock::now()) close();
  }

  void on_request(const error_code& error) {
    if (error == http::error::header_limit || error == http::error::buffer_overflow) {
      return refuse(431, "the request's header is too large\n");
    }
    if (is_malformed_request(error)) return refuse(400, "this port speaks HTTP\n");
    if (error) return close();

    const auto& request = parser_->get();
    if (request.method() != http::verb::get && request.method() != http::verb::head) {
      return refuse(405, "only GET and HEAD are served\n");
    }
    if (!parser_->is_done()) return refuse(400, "a request may not have a body\n");
    send(responder_(request.target()), request.keep_alive());
  }

  void refuse(unsigned status, const char* why) { send({.status = status, .body = why}, false); }

  void send(Response content, bool keep_alive) {
    auto& response = response_.emplace();
    response.result(content.status);
    response.keep_alive(keep_alive);
    response.content_length(content.body.size());
    response.set(http::field::content_type, content.type);
    response.set(http::field::allow, "GET, HEAD");
    response.set(http::field::cache_control, "no-store");
    response.set("Content-Security-Policy", kContentPolicy);
    response.set("X-Content-Type-Options", "nosniff");
    if (parser_->get().method() != http::verb::head) response.body() = std::move(content.body);
    renew_deadline();
    http::async_write(socket_, response, then(&HttpConnection::on_sent));
  }

  void on_sent(const error_code& error) {
    if (error) return close();
    if (response_->keep_alive()) return read_request();

    // Closing with input unread would reset the connection, and the client could lose the response.
    response_.reset();
    input_.clear();
    error_code shutdown_error;
    socket_.shutdown(Protocol::socket::shutdown_send, shutdown_error);
    discard_input(shutdown_error);
  }

  void discard_input(const error_code& error) {
    if (error) return close();
    socket_.async_read_some(input_.prepare(kMaxHeader), then(&HttpConnection::discard_input));
  }

  Protocol::socket socket_;
  asio::steady_timer deadline_;
  Responder responder_;
  boost::beast::flat_buffer input_{kMaxHeader};
  std::optional<http::request_parser<http::empty_body>> parser_;
  std::optional<http::response<http::string_body>> response_;
};

Protocol protocol_of(int socket) {
  int family = 0;
  socklen_t size = sizeof family;
  if (::getsockopt(socket, SOL_SOCKET, SO_DOMAIN, &family, &size) != 0) {
    throw std::system_error(errno, std::generic_category(), "the admin listener's socket");
  }
  return {family, 0};
}

}  // namespace

class HttpServer::Acceptor : public std::enable_shared_from_this<Acceptor> {
 public:
  Acceptor(asio::io_context& io, int socket, StatusSource source)
      : acceptor_(io, protocol_of(socket), socket), pause_(io), source_(std::move(source)) {}

  void accept() {
    acceptor_.async_accept([self = shared_from_this()](error_code error, Protocol::socket socket) {
      if (!self->acceptor_.is_open()) return;
      if (error) return self->pause();
      self->admit(std::move(socket));
      self->accept();
    });
  }

  void close() {
    error_code ignored;
    acceptor_.close(ignored);
    pause_.cancel();
    for (const auto& connection : open_connections()) connection->close();
  }

 private:
  /// Out of descriptors, the waiting client stays in the backlog and accept fails again at once.
  void pause() {
    pause_.expires_after(kAcceptPause);
    pause_.async_wait([self = shared_from_this()](error_code /*cancelled*/) { self->accept(); });
  }

  /// The newcomer always gets in, so that idle clients cannot lock out a health check.
  void admit(Protocol::socket socket) {
    const auto others = open_connections();
    if (others.size() == kMaxConnections) {
      std::ranges::min(others, {}, &HttpConnection::deadline)->close();
    }
    const auto responder = [this](std::string_view target) {
      Response response = respond(source_, target);
      make_room_for(response.body.size());
      return response;
    };
    const auto connection = std::make_shared<HttpConnection>(std::move(socket), responder);
    connections_.assign(others.begin(), others.end());
    connections_.push_back(connection);
    connection->read_request();
  }

  /// A large fleet's metrics run to megabytes, which clients that never read must not pile up.
  void make_room_for(std::size_t bytes) {
    const auto connections = open_connections();
    for (const auto& connection : connections) bytes += connection->unsent_bytes();
    for (const auto& connection : connections) {
      if (bytes <= kMaxUnsentBytes) return;
      if (connection->unsent_bytes() == 0) continue;
      bytes -= connection->unsent_bytes();
      connection->close();
    }
  }

  [[nodiscard]] std::vector<std::shared_ptr<HttpConnection>> open_connections() const {
    std::vector<std::shared_ptr<HttpConnection>> open;
    for (const auto& each : connections_) {
      auto connection = each.lock();
      if (connection && connection->is_open()) open.push_back(std::move(connection));
    }
    return open;
  }

  asio::basic_socket_acceptor<Protocol> acceptor_;
  asio::steady_timer pause_;
  StatusSource source_;
  std::vector<std::weak_ptr<HttpConnection>> connections_;  ///< The oldest first.
};

HttpServer::HttpServer(asio::io_context& io, int listening_socket, StatusSource source)
    : acceptor_(std::make_shared<Acceptor>(io, listening_socket, std::move(source))) {
  acceptor_->accept();
}

// NOLINTNEXTLINE(bugprone-exception-escape): Asio never fails to cancel a timer.
HttpServer::~HttpServer() { acceptor_->close(); }

}  // namespace keyway::admin
