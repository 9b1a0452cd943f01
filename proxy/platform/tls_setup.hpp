#pragma once

#include <optional>
#include <string>
#include <vector>

#include "config/model/config.hpp"
#include "proxy/io/tls_context.hpp"

namespace keyway::platform {

// Both functions return nothing where TLS is off, and throw std::runtime_error naming the listener
// or pool.
std::optional<io::TlsContext> tls_context_for(const config::Listener& listener);
std::optional<io::TlsContext> tls_context_for(const config::Pool& pool);

/// What is wrong with the certificates and keys in `config`.
std::vector<std::string> check_tls(const config::Config& config);

}  // namespace keyway::platform
