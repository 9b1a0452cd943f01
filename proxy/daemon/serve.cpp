#include "proxy/daemon/serve.hpp"

#include <csignal>

#include "proxy/daemon/daemon.hpp"
#include "proxy/daemon/system.hpp"

namespace keyway::daemon {

int serve(config::Loaded loaded, std::optional<std::string> path) {
  std::signal(SIGPIPE, SIG_IGN);
  tune_heap();
  log::configure(loaded.config->log);
  try {
    Daemon(std::move(loaded), std::move(path)).run();
  } catch (const std::runtime_error& error) {
    log::write(log::Level::error, error.what());
    return 1;
  }
  log::info("stopped");
  return 0;
}

}  // namespace keyway::daemon
