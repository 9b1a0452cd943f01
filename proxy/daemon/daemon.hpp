#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "config/load.hpp"
#include "proxy/admin/http_server.hpp"
#include "proxy/daemon/listeners.hpp"
#include "proxy/daemon/serve.hpp"
#include "proxy/daemon/stats_port.hpp"
#include "proxy/platform/file_watch.hpp"
#include "proxy/workers/rollout.hpp"

namespace keyway::daemon {

/// The life of the process, on its main thread: start, reloads and the drain.
class Daemon {
 public:
  Daemon(platform::ControlLoop& loop, config::Source source, config::Loaded loaded,
         Options options);

  /// Returns after a drain. Throws std::runtime_error if it cannot start.
  void run();

 private:
  /// A config whose sockets are bound, on its way to being in force.
  struct PendingConfig {
    config::Config config;
    Listeners::Set listeners;
    std::shared_ptr<platform::ListenSocket> admin;
    /// Duplicates of a new `admin`'s sockets, for the HTTP servers to own.
    std::vector<io::Descriptor> admin_sockets;
    io::TimePoint resolve_by;
    bool rolling_out = false;
  };

  void tick();
  void heed_signals();
  void trim_heap_if_due(io::TimePoint now);
  void reload();
  void fail_reload(std::vector<std::string> errors);
  /// Why `config` cannot be put in force until a source answers. Empty if it can.
  [[nodiscard]] std::vector<std::string> unanswered_entries(const config::Config& config) const;
  void prepare(config::Config config);
  void advance_pending();
  void on_first_serving();
  void roll_out();
  void serve_admin(PendingConfig& pending);
  void drain();
  [[nodiscard]] bool ready() const;
  [[nodiscard]] admin::Snapshot snapshot() const;

  config::Source source_;
  Options options_;
  config::Config config_;  ///< The config as it was written, with no entry expanded.
  std::vector<io::Descriptor> inherited_;

  platform::ControlLoop& loop_;
  workers::ThreadGroup threads_;
  discovery::Discovery discovery_{loop_};
  workers::Rollout rollout_{threads_, discovery_};
  Listeners listeners_{loop_, threads_};
  std::shared_ptr<platform::ListenSocket> admin_socket_;
  std::vector<std::unique_ptr<admin::HttpServer>> admin_servers_;
  std::optional<StatsPort> stats_port_;

  platform::FileWatch files_;
  io::TimePoint next_file_check_;
  io::TimePoint next_trim_;
  std::optional<PendingConfig> pending_;
  admin::ConfigStatus status_{.generation = 0};
  std::size_t peak_buffered_ = 0;
  std::int64_t peak_clients_ = 0;
  std::optional<io::TimePoint> next_reload_;  ///< After a reload that has failed for a source.
  bool reload_wanted_ = false;
};

}  // namespace keyway::daemon
