#pragma once

#include <cstdint>
#include <memory>

#include "proxy/protocol/message/command.hpp"
#include "proxy/protocol/message/reply.hpp"
#include "proxy/routing/base/key_scan.hpp"
#include "proxy/routing/base/time.hpp"

// All that routing needs from a server. The backend provides it, and so does the simulation.
namespace keyway::routing {

using buffer::Bytes;
using protocol::Command;
using protocol::Reply;
using protocol::Status;
using protocol::Verb;

/// One command on its way to one server. It must stay in place until `on_reply`.
class Call {
 public:
  /// `reply` is filled in. If it is lost, its value says why. The call may destroy itself here.
  virtual void on_reply() = 0;

  const Command* command = nullptr;
  std::uint64_t key_fingerprint = 0;
  Reply reply;

  // The link's to use meanwhile, so that it needs no memory of its own for a call.
  Call* next = nullptr;
  Call* duplicate = nullptr;

 protected:
  ~Call() = default;
};

class ServerLink {
 public:
  virtual ~ServerLink() = default;

  /// Replies exactly once, within a bounded time, and never from inside `send`. Calls sent one
  /// right after another reach the server in that order, except that a plain get may come later.
  virtual void send(Call& call) = 0;
  /// The listing may outlive the link. It never calls `on_key` from inside this call.
  virtual std::unique_ptr<KeyScan> scan_keys(KeyScan::OnKey on_key) = 0;
};

}  // namespace keyway::routing
