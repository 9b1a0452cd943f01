#pragma once

#include <functional>
#include <memory>
#include <thread>

#include "proxy/workers/router_host.hpp"

namespace keyway::workers {

/// The thread that runs upkeep and sweeps, so that they never queue behind clients.
class MaintenanceThread {
 public:
  using OnChange = std::function<void(const routing::ServerState*)>;

  /// `on_change` is called on the monitor's thread when a server's health changes.
  MaintenanceThread(std::size_t index, routing::SharedState& shared, OnChange on_change);
  /// Replays the journals as far as it can, and waits for the thread.
  ~MaintenanceThread();

  void install(std::shared_ptr<const RoutingSnapshot> snapshot);

 private:
  struct ThreadState;

  void run(std::size_t index, routing::SharedState& shared);

  io::EventLoop loop_;
  OnChange on_change_;
  ThreadState* state_ = nullptr;  ///< For the thread alone, as is `stopping_`.
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace keyway::workers
