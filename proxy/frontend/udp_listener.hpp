#pragma once

#include <list>
#include <memory>

#include "proxy/frontend/request_queue.hpp"
#include "proxy/io/descriptor.hpp"
#include "proxy/io/endpoint.hpp"

namespace keyway::frontend {

/// Serves one UDP socket. Each datagram is a conversation of its own.
class UdpPort final : private io::Watcher {
 public:
  UdpPort(Desk& desk, std::shared_ptr<const io::Descriptor> socket,
          std::shared_ptr<const Entrance> entrance);
  ~UdpPort();

  void use(std::shared_ptr<const Entrance> entrance) { entrance_ = std::move(entrance); }
  /// Takes no more datagrams. The port may be destroyed once it is idle.
  void stop() { stopped_ = true; }
  [[nodiscard]] bool stopped() const { return stopped_; }
  [[nodiscard]] bool idle() const { return exchanges_.empty(); }
  [[nodiscard]] bool listens_on(const io::Descriptor& socket) const {
    return !stopped_ && socket_.get() == &socket;
  }

 private:
  struct Exchange;

  void on_events(std::uint32_t /*events*/) override { desk_.loop.defer(receive_); }
  void receive();
  void advance(Exchange& exchange);
  void reply(Exchange& exchange);

  Desk& desk_;
  std::shared_ptr<const io::Descriptor> socket_;
  std::shared_ptr<const Entrance> entrance_;
  std::list<Exchange> exchanges_;
  io::Job receive_{[this] { receive(); }};
  io::Job sweep_;
  bool stopped_ = false;
};

}  // namespace keyway::frontend
