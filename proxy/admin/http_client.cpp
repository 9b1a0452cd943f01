#include "proxy/admin/http_client.hpp"

#include <chrono>
#include <stdexcept>

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <fmt/core.h>

#include "config/model/config.hpp"
#include "config/text/strings.hpp"

namespace keyway::admin {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using asio::ip::tcp;
using boost::system::error_code;

constexpr std::chrono::seconds kMaxStepTime{5};  ///< For connecting, and for the whole answer.
constexpr std::size_t kMaxAnswer = 64 * config::kMiB;

class HttpClient {
 public:
  void connect(const config::Address& address) {
    error_code error;
    const auto entries = tcp::resolver(io_).resolve(address.host, std::to_string(address.port),
                                                    tcp::resolver::numeric_service, error);
    for (const auto& entry : entries) {
      socket_ = tcp::socket(io_);
      const error_code outcome = wait([&](auto done) { socket_.async_connect(entry, done); });
      if (!outcome) return;
      // A name may have an address of a family that this machine lacks. Other errors say more.
      if (!error || outcome != asio::error::address_family_not_supported) error = outcome;
    }
    throw std::runtime_error(error.message());
  }

  std::string get(const std::string& host, std::string_view path) {
    constexpr unsigned kHttp10 = 10;
    http::request<http::empty_body> request(http::verb::get, path, kHttp10);
    request.set(http::field::host, host);
    error_code error;
    http::write(socket_, request, error);  // Too short to block.
    if (error) throw std::runtime_error(error.message());

    boost::beast::flat_buffer input;
    http::response_parser<http::string_body> parser;
    parser.body_limit(kMaxAnswer);
    error = wait([&](auto done) { http::async_read(socket_, input, parser, done); });
    const bool is_not_http =
        error == http::error::end_of_stream || (!parser.is_header_done() && input.size() > 0);
    if (is_not_http) refuse({static_cast<const char*>(input.data().data()), input.size()});
    if (error) throw std::runtime_error(error.message());

    http::response<http::string_body> response = parser.release();
    if (response.result() != http::status::ok) {
      refuse(fmt::format("HTTP/1.{} {} {}", response.version() % kHttp10, response.result_int(),
                         std::string_view(response.reason())));
    }
    return std::move(response.body());
  }

 private:
  [[noreturn]] static void refuse(std::string_view answer) {
    throw std::runtime_error("it answered " + config::quote(answer.substr(0, answer.find('\r'))));
  }

  /// Runs the one operation that `start` begins. Asio's blocking calls have no time-out.
  template <typename Start>
  error_code wait(Start start) {
    error_code outcome;
    start([&outcome](error_code error, auto... /*size*/) { outcome = error; });
    io_.restart();
    io_.run_for(kMaxStepTime);
    if (io_.stopped()) return outcome;
    socket_.close(outcome);
    io_.run();
    return asio::error::timed_out;
  }

  asio::io_context io_;
  tcp::socket socket_{io_};
};

}  // namespace

std::string http_get(const config::Address& address, std::string_view path) try {
  HttpClient client;
  client.connect(address);
  return client.get(address.text(), path);
} catch (const std::runtime_error& error) {
  throw std::runtime_error(
      fmt::format("no admin listener answers at {}: {}", address.text(), error.what()));
}

}  // namespace keyway::admin
