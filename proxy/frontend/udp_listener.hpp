#pragma once

#include <list>
#include <memory>

#include "proxy/frontend/request_queue.hpp"
#include "proxy/io/descriptor.hpp"
#include "proxy/io/endpoint.hpp"

namespace keyway::frontend {

/// Serves one UDP socket. Each datagram gets a RequestQueue of its own.
class UdpListener final : private io::Watcher {
 public:
  UdpListener(WorkerContext& worker, std::shared_ptr<const io::Descriptor> socket,
              std::shared_ptr<const ListenerContext> listener_context);
  ~UdpListener();

  void use(std::shared_ptr<const ListenerContext> listener_context) {
    listener_context_ = std::move(listener_context);
  }
  /// Takes no more datagrams. The listener may be destroyed once it is idle.
  void stop() { stopped_ = true; }
  [[nodiscard]] bool stopped() const { return stopped_; }
  [[nodiscard]] bool idle() const { return datagrams_.empty(); }
  [[nodiscard]] bool listens_on(const io::Descriptor& socket) const {
    return !stopped_ && socket_.get() == &socket;
  }

 private:
  struct Datagram;

  void on_events(std::uint32_t /*events*/) override { worker_.loop.defer(receive_); }
  void receive();
  void advance(Datagram& datagram);
  void reply(Datagram& datagram);

  WorkerContext& worker_;
  std::shared_ptr<const io::Descriptor> socket_;
  std::shared_ptr<const ListenerContext> listener_context_;
  std::list<Datagram> datagrams_;
  io::Job receive_{[this] { receive(); }};
  io::Job reap_;
  bool stopped_ = false;
};

}  // namespace keyway::frontend
