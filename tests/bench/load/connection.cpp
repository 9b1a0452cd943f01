#include "tests/bench/load/connection.hpp"

#include <arpa/inet.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <stdexcept>

#include <fmt/format.h>

namespace keyway::bench {
namespace {

constexpr std::string_view kLineEnd = "\r\n";

[[noreturn]] void throw_wrong_reply(std::string_view expected, std::string_view received) {
  constexpr std::size_t kShown = 60;
  throw std::runtime_error(fmt::format("wrong reply: expected {:?}, received {:?}",
                                       expected.substr(0, kShown), received.substr(0, kShown)));
}

}  // namespace

Connection::Connection(std::uint16_t port, Keyspace& keyspace)
    : socket_(checked(::socket(AF_INET, SOCK_STREAM, 0), "socket")), keyspace_(keyspace) {
  const sockaddr_in address{
      .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  checked(::connect(descriptor(), reinterpret_cast<const sockaddr*>(&address), sizeof address),
          "connect");
  const int on = 1;
  checked(::setsockopt(descriptor(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on), "setsockopt");
}

void Connection::queue_set(Key key, Clock::time_point now) {
  unsent_.append(keyspace_.set_line(key)).append(keyspace_.value(key)).append(kLineEnd);
  expected_.push_back({"STORED\r\n", true});
  began_.push_back(now);
}

void Connection::queue_get(std::size_t keys, Clock::time_point now) {
  // Absent keys go last, because twemproxy answers the keys that follow a miss out of order.
  absent_names_.clear();
  unsent_.append("get");
  for (std::size_t picked = 0; picked < keys; ++picked) {
    const Key key = keyspace_.pick_to_read();
    if (!keyspace_.is_stored(key)) {
      absent_names_.append(" ").append(keyspace_.name(key));
      continue;
    }
    unsent_.append(" ").append(keyspace_.name(key));
    expected_.push_back({keyspace_.value_line(key)});
    expected_.push_back({keyspace_.value(key)});
    expected_.push_back({kLineEnd});
  }
  unsent_.append(absent_names_).append(kLineEnd);
  expected_.push_back({"END\r\n", true});
  began_.push_back(now);
}

void Connection::send() {
  if (unsent_.empty()) return;
  const auto sent =
      ::send(descriptor(), unsent_.data(), unsent_.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent < 0 && errno == EAGAIN) return;
  unsent_.erase(0, checked(sent, "send"));
}

void Connection::receive(Latencies& latencies) {
  // Shared by all connections, so that it stays in the cache.
  static std::array<char, 256 * 1024> buffer;

  // A read that does not fill the buffer has emptied the socket, which spares a second call.
  for (std::size_t size = buffer.size(); size == buffer.size();) {
    const auto result = ::recv(descriptor(), buffer.data(), buffer.size(), MSG_DONTWAIT);
    if (result < 0 && errno == EAGAIN) return;
    size = checked(result, "recv");
    if (size == 0) throw std::runtime_error("the other side closed the connection");
    check({buffer.data(), size}, latencies);
  }
}

void Connection::check(std::string_view received, Latencies& latencies) {
  const auto now = Clock::now();
  while (!received.empty()) {
    if (expected_.empty()) throw_wrong_reply("", received);
    Expected& next = expected_.front();
    const std::size_t size = std::min(next.bytes.size(), received.size());
    if (!received.starts_with(next.bytes.substr(0, size))) throw_wrong_reply(next.bytes, received);
    received.remove_prefix(size);
    next.bytes.remove_prefix(size);
    if (!next.bytes.empty()) return;

    if (next.ends_reply) {
      latencies.push_back(now - began_.front());
      began_.pop_front();
    }
    expected_.pop_front();
  }
}

}  // namespace keyway::bench
