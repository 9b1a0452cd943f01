#include "proxy/daemon/serve.hpp"

#include <cstdlib>

#include "proxy/daemon/daemon.hpp"
#include "proxy/daemon/signals.hpp"
#include "proxy/daemon/system.hpp"

namespace keyway::daemon {

int serve(config::Loaded loaded, std::optional<std::string> path) {
  note_signals();
  tune_heap();
  log::configure(loaded.config->log);
  ControlLoop loop;
  int status = EXIT_SUCCESS;
  try {
    Daemon(loop, std::move(loaded), std::move(path)).run();
    log::info("stopped");
  } catch (const std::runtime_error& error) {
    log::write(log::Level::error, error.what());
    status = EXIT_FAILURE;
  }
  // A look-up cannot be cancelled, and must not run on while the C library is torn down.
  if (loop.is_resolving()) std::_Exit(status);
  return status;
}

}  // namespace keyway::daemon
