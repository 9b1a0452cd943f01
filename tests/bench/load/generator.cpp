#include "tests/bench/load/generator.hpp"

#include <sys/epoll.h>

#include <span>
#include <stdexcept>
#include <vector>

namespace keyway::bench {
namespace {

constexpr int kPatienceMs = 10000;
constexpr std::size_t kPreloadDepth = 32;

}  // namespace

Generator::Generator(std::uint16_t port, const Workload& workload)
    : workload_(workload), keyspace_(workload), epoll_(checked(::epoll_create1(0), "epoll")) {
  for (std::size_t client = 0; client < workload.clients; ++client) {
    Connection& connection = connections_.emplace_back(port, workload.tls, keyspace_);
    epoll_event event{.events = EPOLLIN | EPOLLOUT | EPOLLET, .data = {.ptr = &connection}};
    checked(::epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, connection.descriptor(), &event), "epoll_ctl");
  }
}

template <typename QueueRequest>
Latencies Generator::drive(std::size_t depth, QueueRequest queue_request) {
  Latencies latencies;
  std::size_t requests = 0;
  const auto top_up = [&](Connection& connection) {
    const auto now = Clock::now();
    while (connection.in_flight() < depth && queue_request(connection, now)) ++requests;
    connection.send();
  };

  for (Connection& connection : connections_) top_up(connection);
  std::vector<epoll_event> events(connections_.size());
  while (latencies.size() < requests) {
    const int ready = checked(
        ::epoll_wait(epoll_.get(), events.data(), static_cast<int>(events.size()), kPatienceMs),
        "epoll_wait");
    if (ready == 0) throw std::runtime_error("replies have stopped coming");
    for (const epoll_event& event : std::span(events).first(ready)) {
      Connection& connection = *static_cast<Connection*>(event.data.ptr);
      if (event.events != EPOLLOUT) connection.receive(latencies);
      top_up(connection);
    }
  }
  return latencies;
}

void Generator::preload() {
  Key next = 0;
  drive(kPreloadDepth, [&](Connection& connection, Clock::time_point now) {
    if (!keyspace_.is_stored(next)) return false;
    connection.queue_set(next++, now);
    return true;
  });
}

Latencies Generator::run(Clock::duration duration) {
  const auto end = Clock::now() + duration;
  return drive(workload_.depth, [&](Connection& connection, Clock::time_point now) {
    if (now >= end) return false;
    if (keyspace_.next_is_set()) {
      connection.queue_set(keyspace_.pick_to_write(), now);
    } else {
      connection.queue_get(workload_.keys_per_get, now);
    }
    return true;
  });
}

}  // namespace keyway::bench
