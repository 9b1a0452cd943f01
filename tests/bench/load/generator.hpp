#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <vector>

#include "tests/bench/load/client.hpp"
#include "tests/bench/load/keyspace.hpp"
#include "tests/bench/load/system.hpp"
#include "tests/bench/load/workload.hpp"

namespace keyway::bench {

/// Decides when each client makes which request.
///
/// In a closed loop, a client makes a new request as soon as an earlier one is answered. In an open
/// loop, requests fall due by a Poisson process, whatever happens to the earlier ones. Each takes
/// the client that has been free longest, or waits for one, and its latency counts from when it was
/// due.
class Generator {
 public:
  Generator(std::uint16_t port, const Workload& workload);

  /// Stores every key, after which a miss is a wrong reply.
  void preload();
  /// Makes requests for this long, then waits for the rest. Returns every latency.
  Latencies run(Clock::duration duration);

 private:
  /// `queue_request(client, now)` adds one request, or returns false when there are no more.
  template <typename QueueRequest>
  Latencies closed_loop(std::size_t depth, QueueRequest queue_request);
  Latencies open_loop(Clock::time_point end);
  /// Waits for replies, and calls `on_ready` for each client that may have had some. False if
  /// the wait ended with nothing.
  template <typename OnReady>
  bool poll(Clock::duration timeout, Latencies& latencies, OnReady on_ready);

  void queue_request(Client& client, Clock::time_point due);
  void queue_get(Client& client, Clock::time_point due);
  void connect(Client& client);
  void send(Client& client);

  std::uint16_t port_;
  Workload workload_;
  Keyspace keyspace_;
  std::unique_ptr<Dialect> dialect_;
  Descriptor epoll_;
  std::deque<Client> clients_;
  std::vector<Request> parts_;  ///< Scratch space for `queue_get`.
};

}  // namespace keyway::bench
