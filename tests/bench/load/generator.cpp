#include "tests/bench/load/generator.hpp"

#include <sys/epoll.h>
#include <sys/prctl.h>

#include <algorithm>
#include <array>
#include <span>
#include <stdexcept>

namespace keyway::bench {
namespace {

constexpr auto kPatience = std::chrono::seconds(10);
constexpr const char* kNoReply = "replies have stopped coming";
constexpr std::size_t kPreloadDepth = 32;
constexpr int kMaxEvents = 1024;

}  // namespace

Generator::Generator(std::uint16_t port, const Workload& workload)
    : port_(port),
      workload_(workload),
      keyspace_(workload),
      dialect_(Dialect::of(workload, keyspace_)),
      epoll_(checked(::epoll_create1(0), "epoll")) {
  // By default the kernel may wake the generator 50 us late, which would count as latency.
  checked(::prctl(PR_SET_TIMERSLACK, 1UL), "prctl");
  for (std::size_t count = 0; count < workload.clients; ++count) {
    Client& client = clients_.emplace_back(*dialect_, workload.value_size);
    if (!workload.reconnects) connect(client);
  }
}

template <typename OnReady>
bool Generator::poll(Clock::duration timeout, Latencies& latencies, OnReady on_ready) {
  const auto seconds = std::chrono::floor<std::chrono::seconds>(timeout);
  const timespec wait{seconds.count(), (timeout - seconds).count()};
  std::array<epoll_event, kMaxEvents> events;
  const int ready = checked(::epoll_pwait2(epoll_.get(), events.data(), kMaxEvents, &wait, nullptr),
                            "epoll_pwait2");
  for (const epoll_event& event : std::span(events).first(ready)) {
    Client& client = *static_cast<Client*>(event.data.ptr);
    if (event.events != EPOLLOUT) client.receive(latencies);
    if (workload_.reconnects && client.in_flight() == 0) client.disconnect();
    on_ready(client);
  }
  return ready > 0;
}

template <typename QueueRequest>
Latencies Generator::closed_loop(std::size_t depth, QueueRequest queue_request) {
  Latencies latencies;
  std::size_t requests = 0;
  const auto top_up = [&](Client& client) {
    const auto now = Clock::now();
    while (client.in_flight() < depth && queue_request(client, now)) ++requests;
    send(client);
  };

  for (Client& client : clients_) top_up(client);
  while (latencies.size() < requests) {
    if (!poll(kPatience, latencies, top_up)) throw std::runtime_error(kNoReply);
  }
  return latencies;
}

Latencies Generator::open_loop(Clock::time_point end) {
  std::mt19937_64 random(std::random_device{}());
  std::exponential_distribution<double> gap(workload_.rate);
  std::deque<Client*> free;  // A client is listed once for each request that it has room for.
  for (std::size_t place = 0; place < workload_.depth; ++place) {
    for (Client& client : clients_) free.push_back(&client);
  }

  Latencies latencies;
  std::size_t requests = 0;
  std::size_t answered = 0;
  const auto note_room = [&](Client& client) {
    for (; answered < latencies.size(); ++answered) free.push_back(&client);
    send(client);
  };
  for (auto due = Clock::now(); due < end || answered < requests;) {
    for (const auto now = Clock::now(); due < end && due <= now && !free.empty(); ++requests) {
      queue_request(*free.front(), due);
      send(*free.front());
      free.pop_front();
      due += std::chrono::round<Clock::duration>(std::chrono::duration<double>(gap(random)));
    }
    if (due < end && !free.empty()) {
      poll(std::max(due - Clock::now(), Clock::duration()), latencies, note_room);
    } else if (answered < requests && !poll(kPatience, latencies, note_room)) {
      throw std::runtime_error(kNoReply);
    }
  }
  return latencies;
}

void Generator::preload() {
  Key next = 0;
  closed_loop(kPreloadDepth, [&](Client& client, Clock::time_point now) {
    if (next == keyspace_.stored_keys()) return false;
    client.queue({{{.verb = Verb::set, .key = next++}}}, now);
    return true;
  });
}

Latencies Generator::run(Clock::duration duration) {
  const auto end = Clock::now() + duration;
  if (workload_.rate > 0) return open_loop(end);
  return closed_loop(workload_.depth, [&](Client& client, Clock::time_point now) {
    if (now < end) queue_request(client, now);
    return now < end;
  });
}

void Generator::queue_request(Client& client, Clock::time_point due) {
  const Verb verb = keyspace_.pick_verb();
  if (verb == Verb::get) return queue_get(client, due);
  Request request{.verb = verb, .key = keyspace_.pick_key(verb)};
  if (verb == Verb::cas) {
    const auto gets = client.take_gets();
    request = gets.value_or(request);
    request.verb = gets ? Verb::cas : Verb::gets;
  }
  client.queue({&request, 1}, due);
}

void Generator::queue_get(Client& client, Clock::time_point due) {
  parts_.resize(workload_.keys_per_get);
  for (Request& part : parts_) {
    part = {.is_first = false, .is_last = false, .key = keyspace_.pick_key(Verb::get)};
  }
  // Absent keys go last, because twemproxy answers the keys that follow a miss out of order.
  std::partition(parts_.begin(), parts_.end(),
                 [&](const Request& part) { return keyspace_.is_stored(part.key); });
  parts_.front().is_first = parts_.back().is_last = true;
  client.queue(parts_, due);
}

void Generator::connect(Client& client) {
  epoll_event event{.events = EPOLLIN | EPOLLOUT | EPOLLET, .data = {.ptr = &client}};
  const int descriptor = client.connect(port_, workload_.tls);
  checked(::epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, descriptor, &event), "epoll_ctl");
}

void Generator::send(Client& client) {
  if (!client.is_connected() && client.in_flight() > 0) connect(client);
  client.send();
}

}  // namespace keyway::bench
