#include "proxy/daemon/serve.hpp"

#include <cstdlib>

#include "proxy/daemon/daemon.hpp"
#include "proxy/platform/signals.hpp"
#include "proxy/platform/system.hpp"

namespace keyway::daemon {

int serve(config::Source source, config::Loaded loaded, const Options& options) {
  platform::note_signals();
  platform::tune_heap();
  log::configure(loaded.config->log);
  platform::ControlLoop loop;
  std::string failure;
  try {
    Daemon(loop, std::move(source), std::move(loaded), options).run();
    log::info("stopped");
  } catch (const std::runtime_error& error) {
    failure = error.what();
    log::write(log::Level::error, failure);
  }
  options.on_exit(failure);
  const int status = failure.empty() ? EXIT_SUCCESS : EXIT_FAILURE;
  // A look-up cannot be cancelled, and must not run on while the C library is torn down.
  if (loop.is_resolving()) std::_Exit(status);
  return status;
}

}  // namespace keyway::daemon
