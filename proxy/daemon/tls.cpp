#include "proxy/daemon/tls.hpp"

#include <fmt/core.h>

namespace keyway::daemon {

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

}  // namespace keyway::daemon
