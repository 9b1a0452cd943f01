#include "proxy/daemon/serve.hpp"

#include <csignal>

#include "proxy/daemon/daemon.hpp"
#include "proxy/daemon/system.hpp"
#include "proxy/daemon/tls.hpp"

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

std::vector<std::string> check_tls(const config::Config& config) {
  std::vector<std::string> problems;
  const auto check = [&](const auto& settings) {
    try {
      tls_context_for(settings);
    } catch (const std::runtime_error& error) {
      problems.emplace_back(error.what());
    }
  };
  for (const config::Listener& listener : config.listeners) check(listener);
  for (const config::Pool& pool : config.pools) check(pool);
  return problems;
}

}  // namespace keyway::daemon
