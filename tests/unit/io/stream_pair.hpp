#pragma once

#include <netinet/in.h>

#include <functional>
#include <string>

#include <gtest/gtest.h>

#include "proxy/io/stream.hpp"

namespace keyway::io {

/// Drives a stream as the proxy does: only when it says that it is ready.
struct Peer final : Stream::Owner {
  explicit Peer(EventLoop& loop) : stream(loop, *this) {}

  void on_ready() override {
    while (reading && stream.readable()) {
      stream.read(input);
      received += input.data();
      input.consume(input.data().size());
    }
    input.compact();
    stream.write(output);
  }

  void send(std::string_view bytes) {
    output << bytes;
    stream.write(output);
  }

  Stream stream;
  buffer::InputBuffer input;
  buffer::OutputBuffer output;
  std::string received;
  bool reading = true;
};

/// Both ends of a connection over loopback, on one loop.
struct StreamPair {
  /// Binds a port, which refuses connections until `open`.
  StreamPair() {
    const sockaddr_in any_port{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    endpoint = Endpoint(reinterpret_cast<const sockaddr*>(&any_port), sizeof any_port);
    EXPECT_EQ(::bind(listener.get(), endpoint.data(), endpoint.size), 0);
    ::getsockname(listener.get(), reinterpret_cast<sockaddr*>(&endpoint.address), &endpoint.size);
  }

  void open(const TlsContext* server_tls, const TlsContext* client_tls, std::string_view host) {
    EXPECT_EQ(::listen(listener.get(), 1), 0);
    client.stream.connect(endpoint, client_tls, host);
    server_socket = ::accept4(listener.get(), nullptr, nullptr, SOCK_NONBLOCK);
    server.stream.adopt(Descriptor(server_socket), server_tls);
  }

  /// False if it takes so long that an event must have been lost.
  [[nodiscard]] bool run_until(const std::function<bool()>& done) {
    bool late = false;
    Job give_up([&late] { late = true; });
    loop.run_by(give_up, Clock::now() + std::chrono::seconds(30));
    while (!done() && !late) loop.run_turn();
    return !late;
  }

  EventLoop loop;
  Descriptor listener{::socket(AF_INET, SOCK_STREAM, 0)};
  Endpoint endpoint;
  int server_socket = -1;
  Peer client{loop};
  Peer server{loop};
};

}  // namespace keyway::io
