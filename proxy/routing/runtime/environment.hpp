#pragma once

#include <cstdint>
#include <memory>

#include "proxy/routing/base/server_link.hpp"
#include "proxy/routing/base/time.hpp"

namespace keyway::routing {

struct ServerPlan;
struct PoolPlan;

/// What a router needs from the thread that it runs on: time, a timer and links to servers.
class Environment {
 public:
  [[nodiscard]] virtual TimePoint now() const = 0;
  /// Time since the Unix epoch.
  [[nodiscard]] virtual Duration wall_clock() const = 0;
  virtual std::uint64_t random() = 0;

  /// Asks for `Router::poll` to be called at `due` or sooner, though never from inside this call.
  virtual void poll_by(TimePoint due) = 0;

  virtual std::shared_ptr<ServerLink> link_to(const ServerPlan& server) = 0;

 protected:
  ~Environment() = default;
};

}  // namespace keyway::routing
