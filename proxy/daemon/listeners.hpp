#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "proxy/platform/control_loop.hpp"
#include "proxy/platform/listen_socket.hpp"
#include "proxy/workers/thread_group.hpp"

namespace keyway::daemon {

/// Accepts clients and hands them to the workers.
class Listeners {
 public:
  struct Listener {
    std::shared_ptr<platform::ListenSocket> listen_socket;
    std::shared_ptr<const frontend::ListenerContext> listener_context;
    routing::PoolId pool = routing::kByRoute;
    std::optional<std::uint32_t> mode;
    bool udp = false;
  };
  /// By address.
  using Set = std::map<std::string, Listener>;

  Listeners(platform::ControlLoop& loop, workers::ThreadGroup& threads);

  /// Binds what is new in `config`, and changes nothing else. Throws std::runtime_error.
  Set prepare(const config::Config& config, std::vector<io::Descriptor>& inherited,
              const std::function<routing::PoolId(const std::string&)>& id_of) const;
  /// Closes the listeners that are not in `listeners`. Their clients stay connected.
  void commit(Set listeners);
  /// `for_servers` is the most descriptors that connections to servers can take.
  void limit_clients(std::size_t max_count, std::size_t for_servers);

  /// See ListenSocket::hand_over.
  void hand_over() const;

 private:
  std::shared_ptr<platform::ListenSocket> bind(const config::Address& address,
                                               const platform::ListenSocket::Options& options,
                                               std::vector<io::Descriptor>& inherited) const;
  std::chrono::milliseconds accept(const io::Descriptor& socket, const Listener& listener,
                                   int max_count);
  void refuse(const io::Descriptor& client, std::string_view why);

  platform::ControlLoop& loop_;
  workers::ThreadGroup& threads_;
  std::size_t descriptor_limit_;
  std::size_t max_clients_ = 0;
  log::Throttle refusals_;
  Set listeners_;
  std::vector<platform::ControlLoop::Registration> registrations_;
};

}  // namespace keyway::daemon
