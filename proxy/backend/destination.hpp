#pragma once

#include <cassert>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "config/model/config.hpp"
#include "proxy/backend/resolved_addresses.hpp"
#include "proxy/io/tls_context.hpp"
#include "proxy/protocol/server/codec.hpp"
#include "proxy/routing/state/server_state.hpp"

namespace keyway::backend {

/// How to reach one server. Immutable, so threads share one; a change means new connections.
struct Destination {
  struct Settings {
    config::Milliseconds timeout{};
    config::Connections connections;
    std::size_t queue_limit = 0;
    std::optional<config::PoolAuth> auth;
    std::optional<config::PoolTls> tls;
    std::string tls_host;

    bool operator==(const Settings&) const = default;
  };

  config::Address address;
  Settings settings;
  std::optional<io::TlsContext> tls;
  std::shared_ptr<ResolvedAddresses> resolved;
  std::shared_ptr<routing::ServerState> state;
  /// For the debug log: a connection has become ready, or with `failure`, has failed.
  std::function<void(std::string_view failure)> log_connection;

  [[nodiscard]] bool uses_sasl() const {
    return settings.auth && settings.auth->protocol == config::AuthProtocol::sasl;
  }
  [[nodiscard]] const protocol::ServerCodec& codec() const {
    return uses_sasl() ? protocol::binary_server_codec() : protocol::text_server_codec();
  }
  /// `settings.auth` must be set.
  [[nodiscard]] protocol::Command login() const {
    assert(settings.auth);
    return {.verb = protocol::Verb::login,
            .key = buffer::Bytes::literal(settings.auth->user),
            .value = buffer::Bytes::literal(settings.auth->password.reveal())};
  }
};

}  // namespace keyway::backend
