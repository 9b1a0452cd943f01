#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "proxy/platform/log.hpp"
#include "proxy/workers/maintenance_thread.hpp"
#include "proxy/workers/worker.hpp"

namespace keyway::workers {

/// The threads that route: the workers and the maintenance thread.
class ThreadGroup {
 public:
  explicit ThreadGroup(std::size_t workers);
  /// Stops the workers first, so that the maintenance thread's last replay finds the journals
  /// complete.
  ~ThreadGroup();

  void install(const std::shared_ptr<const RoutingSnapshot>& snapshot,
               const config::Config& config);
  /// Gives a client to the worker that has the fewest.
  void adopt(io::Descriptor socket,
             std::shared_ptr<const frontend::ListenerContext> listener_context);
  /// Each socket goes to one worker, which keeps a sender's commands in order.
  void serve_udp(const std::vector<frontend::UdpSocket>& sockets);
  void drain();

  [[nodiscard]] frontend::ProcessStats& process() { return process_; }
  [[nodiscard]] const frontend::ProcessStats& process() const { return process_; }
  [[nodiscard]] const std::vector<std::unique_ptr<Worker>>& workers() const { return workers_; }

 private:
  void on_health_change(const routing::ServerState* server);

  std::unique_ptr<routing::SharedState> shared_ = std::make_unique<routing::SharedState>();
  frontend::ProcessStats process_;
  log::Throttle slow_requests_;
  log::Throttle lost_clients_;

  std::mutex stopping_;  ///< Keeps the maintenance thread off `workers_` while they are taken away.
  std::vector<std::unique_ptr<Worker>> workers_;
  std::size_t last_chosen_ = 0;
  std::optional<MaintenanceThread> maintenance_;
};

}  // namespace keyway::workers
