#include "proxy/cli/http_get.hpp"

#include <netdb.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <chrono>
#include <memory>
#include <stdexcept>
#include <system_error>

#include <fmt/core.h>

#include "config/model/config.hpp"
#include "config/text/strings.hpp"
#include "proxy/io/descriptor.hpp"

// In HTTP/1.0 a body is all that comes before the close, which needs no parser. Beast would do it
// too, at the cost of compiling Beast twice.
namespace keyway::cli {
namespace {

constexpr std::chrono::seconds kMaxWait{5};
constexpr std::size_t kMaxAnswer = 64 * config::kMiB;

[[noreturn]] void fail(int error) {
  const bool timed_out = error == EAGAIN || error == EINPROGRESS;
  throw std::runtime_error(std::generic_category().message(timed_out ? ETIMEDOUT : error));
}

io::Descriptor connect_to(const config::Address& address) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  const std::string port = std::to_string(address.port);
  addrinfo* found = nullptr;
  if (const int error = ::getaddrinfo(address.host.c_str(), port.c_str(), &hints, &found)) {
    throw std::runtime_error(::gai_strerror(error));
  }
  const std::unique_ptr<addrinfo, void (*)(addrinfo*)> owner(found, ::freeaddrinfo);

  int error = 0;
  for (const addrinfo* each = found; each != nullptr; each = each->ai_next) {
    io::Descriptor socket(::socket(each->ai_family, SOCK_STREAM, 0));
    if (!socket) {
      // A name may have an address of a family that this machine lacks. The others say more.
      if (error == 0) error = errno;
      continue;
    }
    const timeval patience{.tv_sec = kMaxWait.count()};
    for (const int option : {SO_SNDTIMEO, SO_RCVTIMEO}) {
      ::setsockopt(socket.get(), SOL_SOCKET, option, &patience, sizeof patience);
    }
    if (::connect(socket.get(), each->ai_addr, each->ai_addrlen) == 0) return socket;
    error = errno;
  }
  fail(error);
}

std::string read_to_end(const io::Descriptor& socket) {
  const auto deadline = std::chrono::steady_clock::now() + kMaxWait;
  std::string answer;
  std::array<char, 65536> chunk{};
  while (const ssize_t size = ::recv(socket.get(), chunk.data(), chunk.size(), 0)) {
    if (size < 0) fail(errno);
    answer.append(chunk.data(), size);
    if (answer.size() > kMaxAnswer) fail(EMSGSIZE);
    if (std::chrono::steady_clock::now() > deadline) fail(ETIMEDOUT);
  }
  return answer;
}

std::string body_of(std::string_view answer) {
  constexpr std::string_view kEndOfHeader = "\r\n\r\n";
  const std::size_t end_of_header = answer.find(kEndOfHeader);
  const bool ok = answer.starts_with("HTTP/1.0 200") || answer.starts_with("HTTP/1.1 200");
  if (!ok || end_of_header == std::string_view::npos) {
    throw std::runtime_error("it answered " + config::quote(answer.substr(0, answer.find('\r'))));
  }
  return std::string(answer.substr(end_of_header + kEndOfHeader.size()));
}

}  // namespace

std::string http_get(const config::Address& address, std::string_view path) {
  try {
    const io::Descriptor socket = connect_to(address);
    const std::string request =
        fmt::format("GET {} HTTP/1.0\r\nHost: {}\r\n\r\n", path, address.text());
    if (::send(socket.get(), request.data(), request.size(), MSG_NOSIGNAL) < 0) fail(errno);
    return body_of(read_to_end(socket));
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(
        fmt::format("no admin listener answers at {}: {}", address.text(), error.what()));
  }
}

}  // namespace keyway::cli
