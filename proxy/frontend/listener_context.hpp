#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "proxy/io/tls_context.hpp"
#include "proxy/protocol/client/codec.hpp"
#include "proxy/routing/topology/topology.hpp"

namespace keyway::frontend {

/// A listener's settings, as its clients use them. A client keeps the context that it connected
/// under.
struct ListenerContext {
  protocol::CodecSettings codec;
  std::optional<io::TlsContext> tls;
  std::size_t max_udp_reply = 0;
  /// The scope of the listener's clients. The listener's later contexts share it, so that a reload
  /// moves connected clients too.
  std::shared_ptr<std::atomic<routing::PoolId>> pool;
};

}  // namespace keyway::frontend
