#include "proxy/daemon/serve.hpp"

#include <cstdlib>

#include "proxy/daemon/daemon.hpp"
#include "proxy/platform/signals.hpp"
#include "proxy/platform/system.hpp"

namespace keyway::daemon {

int serve(config::Loaded loaded, std::optional<std::string> path) {
  platform::note_signals();
  platform::tune_heap();
  log::configure(loaded.config->log);
  platform::ControlLoop loop;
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
