#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "tests/bench/load/keyspace.hpp"
#include "tests/bench/load/socket.hpp"

namespace keyway::bench {

using Latencies = std::vector<Clock::duration>;

/// One client on loopback. The exact bytes of each reply are known when its request is made, so
/// replies are compared and never parsed; any difference throws.
class Connection {
 public:
  Connection(std::uint16_t port, bool with_tls, Keyspace& keyspace);

  [[nodiscard]] int descriptor() const { return socket_.descriptor(); }
  [[nodiscard]] std::size_t in_flight() const { return began_.size(); }

  void queue_set(Key key, Clock::time_point now);
  void queue_get(std::size_t keys, Clock::time_point now);

  /// Writes as much as the socket will take.
  void send();

  /// Reads what has arrived, and notes the latency of each request that this completes.
  void receive(Latencies& latencies);

 private:
  struct Expected {
    std::string_view bytes;
    bool checked = true;  ///< Or else only its size is known.
    bool ends_reply = false;
  };

  void expect(std::string_view bytes);
  void expect_token();
  void end_request(Clock::time_point now);
  void check(std::string_view received, Latencies& latencies);

  Socket socket_;
  Keyspace& keyspace_;
  std::string unsent_;
  std::string absent_keys_;  ///< Scratch space for queue_get.
  std::deque<Expected> expected_;
  std::deque<Clock::time_point> began_;
};

}  // namespace keyway::bench
