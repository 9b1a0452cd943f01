#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "proxy/io/tls_context.hpp"
#include "proxy/protocol/client/codec.hpp"
#include "proxy/routing/topology/topology.hpp"

namespace keyway::frontend {

/// What a listener means for the clients that come in by it. Each keeps the one it came in under.
struct ListenerContext {
  protocol::CodecSettings codec;
  std::optional<io::TlsContext> tls;
  std::size_t max_udp_reply = 0;
  /// Shared with the listener's later entrances, so that a reload moves connected clients too.
  std::shared_ptr<std::atomic<routing::PoolId>> pool;
};

}  // namespace keyway::frontend
