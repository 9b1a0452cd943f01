#pragma once

#include <chrono>
#include <deque>
#include <functional>
#include <string>
#include <vector>

#include "proxy/io/event_loop.hpp"
#include "proxy/platform/control_loop.hpp"
#include "proxy/platform/listen_socket.hpp"

namespace keyway::daemon {

/// twemproxy's stats port: whoever connects is sent one document, without asking.
class StatsPort {
 public:
  /// Throws std::runtime_error.
  StatsPort(const config::Address& address, bool reuse_port);

  /// Clients wait until this is called.
  void serve(platform::ControlLoop& loop, std::function<std::string()> document);
  /// Goes on with the clients that could not take everything at once.
  void tick();

  [[nodiscard]] const platform::ListenSocket& socket() const { return socket_; }

 private:
  struct Client {
    io::Descriptor socket;
    std::string unsent;
    io::TimePoint deadline;

    /// Returns whether the client is still connected and in time.
    bool advance();
  };

  std::chrono::milliseconds accept(const io::Descriptor& listener);

  std::vector<io::Descriptor> none_inherited_;
  platform::ListenSocket socket_;
  std::function<std::string()> document_;
  std::vector<platform::ControlLoop::Registration> registrations_;
  std::deque<Client> clients_;  ///< The oldest first.
};

}  // namespace keyway::daemon
