#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "tests/bench/load/dialect.hpp"
#include "tests/bench/load/socket.hpp"

namespace keyway::bench {

using Latencies = std::vector<Clock::duration>;

/// One client on loopback. It checks every byte of every reply, and throws at a wrong one.
class Client {
 public:
  Client(Dialect& dialect, std::size_t value_size);

  [[nodiscard]] bool is_connected() const { return socket_.has_value(); }
  /// Returns the descriptor.
  int connect(std::uint16_t port, bool with_tls);
  void disconnect() { socket_.reset(); }

  [[nodiscard]] std::size_t in_flight() const { return due_.size(); }
  /// The last `gets` that found its key, once.
  std::optional<Request> take_gets() { return std::exchange(gets_, std::nullopt); }

  /// Adds one request, of which only a get has several parts. Its latency counts from `due`.
  void queue(std::span<const Request> parts, Clock::time_point due);
  /// Writes as much as the socket will take.
  void send();
  /// Reads what has arrived, and notes the latency of each request that this completes.
  void receive(Latencies& latencies);

 private:
  void check_replies(Latencies& latencies);

  Dialect& dialect_;
  std::optional<Socket> socket_;
  std::string unsent_;
  std::vector<char> input_;
  std::size_t unchecked_ = 0;  ///< Bytes at the front of `input_`.
  std::deque<Request> awaited_;
  std::deque<Clock::time_point> due_;
  std::optional<Request> gets_;
};

}  // namespace keyway::bench
