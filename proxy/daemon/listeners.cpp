#include "proxy/daemon/listeners.hpp"

#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

#include "proxy/platform/system.hpp"
#include "proxy/platform/tls_setup.hpp"
#include "proxy/protocol/client/credentials.hpp"

namespace keyway::daemon {
namespace {

using namespace std::chrono_literals;

constexpr int kAcceptsAtOnce = 256;
constexpr auto kPauseWhenExhausted = 50ms;
// For listeners, the admin listener's clients, name look-ups and reading files.
constexpr std::size_t kOtherDescriptors = 128;

protocol::Authenticator authenticator_for(const config::Listener& listener) {
  if (listener.users.empty()) return {};
  std::vector<protocol::Credential> accepted;
  accepted.reserve(listener.users.size());
  for (const auto& [user, password] : listener.users) accepted.push_back({user, password.reveal()});
  return protocol::constant_time_authenticator(accepted);
}

bool shares_port_with_ipv4(const config::Address& address, const config::Config& config) {
  return std::ranges::any_of(config.listeners, [&](const config::Listener& listener) {
    const config::Address& other = listener.address;
    return other != address && other.kind == address.kind && other.port == address.port &&
           other.host.find(':') == std::string::npos;
  });
}

}  // namespace

Listeners::Listeners(platform::ControlLoop& loop, workers::Crew& crew)
    : loop_(loop), crew_(crew), descriptor_limit_(platform::raise_descriptor_limit()) {}

Listeners::Set Listeners::prepare(
    const config::Config& config, std::vector<io::Descriptor>& inherited,
    const std::function<routing::PoolId(const std::string&)>& id_of) const {
  Set next;
  for (const config::Listener& settings : config.listeners) {
    Listener listener{.mode = settings.mode,
                      .udp = settings.address.kind == config::Address::Kind::udp};
    if (settings.pool) listener.pool = id_of(config.pools[*settings.pool].name);
    frontend::Entrance entrance{.codec = {config.limits.max_value, authenticator_for(settings)},
                                .tls = platform::tls_context_for(settings),
                                .max_udp_reply = settings.max_reply};

    const std::string address = settings.address.text();
    if (const auto known = listeners_.find(address); known != listeners_.end()) {
      listener.binding = known->second.binding;
      entrance.pool = known->second.entrance->pool;
    } else {
      const platform::Binding::Options options{settings.mode, config.reuse_port,
                                               shares_port_with_ipv4(settings.address, config)};
      listener.binding = bind(settings.address, options, inherited);
      entrance.pool = std::make_shared<std::atomic<routing::PoolId>>();
    }
    listener.entrance = std::make_shared<const frontend::Entrance>(std::move(entrance));
    next.emplace(address, std::move(listener));
  }
  return next;
}

std::shared_ptr<platform::Binding> Listeners::bind(const config::Address& address,
                                                   const platform::Binding::Options& options,
                                                   std::vector<io::Descriptor>& inherited) const
    try {
  return std::make_shared<platform::Binding>(address, options, inherited);
} catch (const std::runtime_error&) {
  for (const auto& [text, running] : listeners_) {
    const config::Address& held = running.binding->address();
    if (address.port == 0 || held.port != address.port || held.kind != address.kind) continue;
    throw std::runtime_error(
        fmt::format("changing listener {} to {} needs a restart", text, address.text()));
  }
  throw;
}

void Listeners::commit(Set listeners) {
  watches_.clear();
  for (const auto& [address, listener] : listeners_) {
    if (listeners.contains(address) || listener.udp) continue;
    // Closing would reset the connections that are waiting.
    for (const auto& socket : listener.binding->sockets())
      accept(*socket, listener, platform::kBacklog);
  }
  for (const auto& [address, listener] : listeners) {
    if (!listeners_.contains(address)) log::info("listening on {}", address);
  }
  listeners_ = std::move(listeners);

  std::vector<frontend::UdpListener> udp;
  for (const auto& entry : listeners_) {
    const Listener& listener = entry.second;
    listener.entrance->pool->store(listener.pool);
    if (!listener.binding->take_over()) {
      const std::string cause = std::generic_category().message(errno);
      log::write(log::Level::error, fmt::format("cannot take over {}: {}", entry.first, cause));
    }
    if (listener.mode) listener.binding->set_mode(*listener.mode);
    for (const auto& socket : listener.binding->sockets()) {
      if (listener.udp) {
        udp.push_back({socket, listener.entrance});
      } else {
        watches_.push_back(loop_.when_readable(
            socket->get(), [&] { return accept(*socket, listener, kAcceptsAtOnce); }));
      }
    }
  }
  crew_.serve_udp(udp);
}

void Listeners::limit_clients(std::size_t most, std::size_t for_servers) {
  // Clients must never take the descriptors that serving them needs.
  const std::size_t reserved = std::min(for_servers + kOtherDescriptors, descriptor_limit_ / 2);
  most_clients_ = std::min(most, descriptor_limit_ - reserved);
}

void Listeners::hand_over() const {
  for (const auto& [address, listener] : listeners_) listener.binding->hand_over();
}

std::chrono::milliseconds Listeners::accept(const io::Descriptor& socket, const Listener& listener,
                                            int most) {
  for (; most > 0; --most) {
    io::Descriptor client(::accept4(socket.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (client && static_cast<std::size_t>(crew_.process().clients.load()) >= most_clients_) {
      refuse(client,
             fmt::format(
                 "{} are connected, the most that limits.clients and the limit on open files allow",
                 most_clients_));
    } else if (client) {
      crew_.adopt(std::move(client), listener.entrance);
    } else if (errno == EAGAIN) {
      break;
    } else if (errno != ECONNABORTED && errno != EINTR) {
      const std::string cause = std::generic_category().message(errno);
      refusals_.write(log::Level::warning, [&] { return "cannot accept a client: " + cause; });
      return kPauseWhenExhausted;
    }
  }
  return 0ms;
}

void Listeners::refuse(const io::Descriptor& client, std::string_view why) {
  constexpr std::string_view kReply = "ERROR Too many open connections\r\n";
  ::send(client.get(), kReply.data(), kReply.size(), MSG_NOSIGNAL);
  ++crew_.process().refused;
  refusals_.write(log::Level::warning, [&] { return fmt::format("client refused: {}", why); });
}

}  // namespace keyway::daemon
