#include "proxy/platform/tls_setup.hpp"

#include <fmt/core.h>

namespace keyway::platform {

std::optional<io::TlsContext> tls_context_for(const config::Listener& listener) try {
  if (!listener.tls) return std::nullopt;
  const config::ListenerTls& tls = *listener.tls;
  return io::TlsContext::server({tls.certificate, tls.key.reveal(), tls.ca});
} catch (const io::TlsError& error) {
  throw std::runtime_error(fmt::format("listener {}: {}", listener.address.text(), error.what()));
}

std::optional<io::TlsContext> tls_context_for(const config::Pool& pool) try {
  if (!pool.tls) return std::nullopt;
  const config::PoolTls& tls = *pool.tls;
  return io::TlsContext::client({tls.certificate, tls.key.reveal(), tls.ca}, tls.verify);
} catch (const io::TlsError& error) {
  throw std::runtime_error(fmt::format("pool {}: {}", pool.name, error.what()));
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

}  // namespace keyway::platform
