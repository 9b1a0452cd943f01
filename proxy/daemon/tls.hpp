#pragma once

#include <optional>

#include "config/config.hpp"
#include "proxy/io/tls_context.hpp"

// Both are empty where TLS is off, and throw std::runtime_error naming the listener or pool.
namespace keyway::daemon {

std::optional<io::TlsContext> tls_context_for(const config::Listener& listener);
std::optional<io::TlsContext> tls_context_for(const config::Pool& pool);

}  // namespace keyway::daemon
