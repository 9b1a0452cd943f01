#pragma once

#include <functional>
#include <memory>
#include <thread>

#include "proxy/workers/router_host.hpp"

namespace keyway::workers {

/// The thread that runs Maintenance, sweeps and refills, so that their requests never queue behind
/// clients' requests.
class MaintenanceThread {
 public:
  using OnChange = std::function<void(const routing::ServerState*)>;

  /// `on_change` is called on the maintenance thread when a server's health changes.
  MaintenanceThread(std::size_t index, routing::SharedState& shared, OnChange on_change);
  /// Replays the journals as far as possible, and waits for the thread.
  ~MaintenanceThread();

  void install(std::shared_ptr<const RoutingSnapshot> snapshot);

 private:
  struct ThreadState;

  void run(std::size_t index, routing::SharedState& shared);

  io::EventLoop loop_;
  OnChange on_change_;
  ThreadState* state_ = nullptr;  ///< Only the thread itself uses this and `stopping_`.
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace keyway::workers
