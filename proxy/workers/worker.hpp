#pragma once

#include <atomic>
#include <memory>
#include <thread>
#include <vector>

#include "proxy/frontend/session_manager.hpp"
#include "proxy/workers/router_host.hpp"

namespace keyway::workers {

/// A thread that serves clients. A worker owns its clients' connections and its own connections to
/// the servers, so no buffer or socket is shared between threads. Other threads may call every
/// method.
class Worker {
 public:
  Worker(std::size_t index, routing::SharedState& shared, frontend::ProcessStats& process);
  /// Drops the clients that are left, and waits for the thread.
  ~Worker();

  /// The first call must come before any client.
  void install(std::shared_ptr<const RoutingSnapshot> snapshot,
               const frontend::WorkerSettings& settings);
  void adopt(io::Descriptor socket,
             std::shared_ptr<const frontend::ListenerContext> listener_context);
  void serve_udp(std::vector<frontend::UdpSocket> sockets);
  void on_health_change(const routing::ServerState* server);
  void drain();

  [[nodiscard]] std::size_t clients() const { return client_count_.load(); }
  [[nodiscard]] const metrics::ThreadCounters& counters() const { return counters_; }
  [[nodiscard]] const metrics::KeySketch& sketch() const { return sketch_; }

 private:
  struct ThreadState;

  void run(std::size_t index, routing::SharedState& shared, frontend::ProcessStats& process);

  io::EventLoop loop_;
  metrics::ThreadCounters counters_;
  metrics::KeySketch sketch_;
  std::atomic<std::size_t> client_count_{0};
  ThreadState* state_ = nullptr;  ///< Only the thread itself uses this and `stopping_`.
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace keyway::workers
