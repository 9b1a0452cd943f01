#pragma once

#include <cstdint>
#include <deque>

#include "tests/bench/load/connection.hpp"
#include "tests/bench/load/keyspace.hpp"
#include "tests/bench/load/system.hpp"
#include "tests/bench/load/workload.hpp"

namespace keyway::bench {

/// A closed loop: each client makes a new request as soon as an earlier one is answered.
class Generator {
 public:
  Generator(std::uint16_t port, const Workload& workload);

  /// Stores every key, after which a miss is a wrong reply.
  void preload();

  /// Makes requests for this long, then waits for those in flight. Returns every latency.
  Latencies run(Clock::duration duration);

 private:
  /// `queue_request(connection, now)` adds one request, or returns false when there are no more.
  template <typename QueueRequest>
  Latencies drive(std::size_t depth, QueueRequest queue_request);

  Workload workload_;
  Keyspace keyspace_;
  Descriptor epoll_;
  std::deque<Connection> connections_;
};

}  // namespace keyway::bench
