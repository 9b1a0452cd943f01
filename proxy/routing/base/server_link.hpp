#pragma once

#include <cstdint>
#include <memory>

#include "proxy/protocol/message/command.hpp"
#include "proxy/protocol/message/reply.hpp"
#include "proxy/routing/base/key_scan.hpp"
#include "proxy/routing/base/time.hpp"

// All that routing needs from a server. backend::ConnectionPool implements it with sockets, and the
// simulation with a model.
namespace keyway::routing {

using buffer::Bytes;
using protocol::Command;
using protocol::Reply;
using protocol::Status;
using protocol::Verb;

/// One command on its way to one server, with room for the reply. A call must stay in place until
/// `on_reply`.
class Call {
 public:
  /// Called once `reply` is filled in. If the reply is `never_came()`, its value says why. The call
  /// may destroy itself here.
  virtual void on_reply() = 0;

  const Command* command = nullptr;
  std::uint64_t key_fingerprint = 0;
  Reply reply;

  // The link uses these to queue calls, and to chain gets of the same key, without allocating.
  Call* next = nullptr;
  Call* duplicate = nullptr;

 protected:
  ~Call() = default;
};

class ServerLink {
 public:
  virtual ~ServerLink() = default;

  /// Calls `on_reply` exactly once, within a bounded time, and never from inside `send`. Calls sent
  /// one right after another reach the server in that order, except that a get which can be merged
  /// with others may come later.
  virtual void send(Call& call) = 0;
  /// The scan may outlive the link. `on_key` is never called from inside this call.
  virtual std::unique_ptr<KeyScan> scan_keys(KeyScan::OnKey on_key) = 0;
};

}  // namespace keyway::routing
