#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "proxy/platform/log.hpp"
#include "proxy/workers/maintenance_thread.hpp"
#include "proxy/workers/worker.hpp"

namespace keyway::workers {

/// The threads that route: the workers and the monitor.
class Crew {
 public:
  explicit Crew(std::size_t workers);
  /// Stops the workers first, so that the monitor's last replay finds the journals complete.
  ~Crew();

  void install(const std::shared_ptr<const Setup>& setup, const config::Config& config);
  /// Gives a client to the worker that has the fewest.
  void adopt(io::Descriptor socket, std::shared_ptr<const frontend::Entrance> entrance);
  /// Each socket goes to one worker, which keeps a sender's commands in order.
  void serve_udp(const std::vector<frontend::UdpListener>& listeners);
  void drain();

  [[nodiscard]] frontend::Process& process() { return process_; }
  [[nodiscard]] const frontend::Process& process() const { return process_; }
  [[nodiscard]] const std::vector<std::unique_ptr<Worker>>& workers() const { return workers_; }

 private:
  void on_health_change(const routing::ServerState* server);

  std::unique_ptr<routing::Commons> commons_ = std::make_unique<routing::Commons>();
  frontend::Process process_;
  log::Throttle slow_requests_;
  log::Throttle lost_clients_;
  std::atomic<bool> may_show_keys_{false};

  std::mutex stopping_;  ///< Keeps the monitor off `workers_` while they are taken away.
  std::vector<std::unique_ptr<Worker>> workers_;
  std::size_t last_chosen_ = 0;
  std::optional<Monitor> monitor_;
};

}  // namespace keyway::workers
