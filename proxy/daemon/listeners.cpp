#include "proxy/daemon/listeners.hpp"

#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

#include "proxy/io/tcp_options.hpp"
#include "proxy/platform/system.hpp"
#include "proxy/platform/tls_setup.hpp"
#include "proxy/protocol/client/credentials.hpp"

namespace keyway::daemon {
namespace {

using namespace std::chrono_literals;

constexpr int kMaxAcceptsAtOnce = 256;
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

Listeners::Listeners(platform::ControlLoop& loop, workers::ThreadGroup& threads)
    : loop_(loop), threads_(threads), descriptor_limit_(platform::raise_descriptor_limit()) {}

Listeners::Set Listeners::prepare(
    const config::Config& config, std::vector<io::Descriptor>& inherited,
    const std::function<routing::PoolId(const std::string&)>& id_of) const {
  Set next;
  for (const config::Listener& settings : config.listeners) {
    Listener listener{.mode = settings.mode,
                      .udp = settings.address.kind == config::Address::Kind::udp};
    if (settings.pool) listener.pool = id_of(config.pools[*settings.pool].name);
    frontend::ListenerContext listener_context{
        .codec = {config.limits.max_value, authenticator_for(settings)},
        .tls = platform::tls_context_for(settings),
        .max_udp_reply = settings.max_reply};

    const std::string address = settings.address.text();
    if (const auto known = listeners_.find(address); known != listeners_.end()) {
      listener.listen_socket = known->second.listen_socket;
      listener_context.pool = known->second.listener_context->pool;
    } else {
      const platform::ListenSocket::Options options{
          settings.mode, config.reuse_port, shares_port_with_ipv4(settings.address, config)};
      listener.listen_socket = bind(settings.address, options, inherited);
      listener_context.pool = std::make_shared<std::atomic<routing::PoolId>>();
    }
    listener.listener_context =
        std::make_shared<const frontend::ListenerContext>(std::move(listener_context));
    next.emplace(address, std::move(listener));
  }
  return next;
}

std::shared_ptr<platform::ListenSocket> Listeners::bind(
    const config::Address& address, const platform::ListenSocket::Options& options,
    std::vector<io::Descriptor>& inherited) const try {
  return std::make_shared<platform::ListenSocket>(address, options, inherited);
} catch (const std::runtime_error&) {
  for (const auto& [text, running] : listeners_) {
    const config::Address& held = running.listen_socket->address();
    if (address.port == 0 || held.port != address.port || held.kind != address.kind) continue;
    throw std::runtime_error(
        fmt::format("changing listener {} to {} needs a restart", text, address.text()));
  }
  throw;
}

void Listeners::commit(Set listeners) {
  registrations_.clear();
  for (const auto& [address, listener] : listeners_) {
    if (listeners.contains(address) || listener.udp) continue;
    // Closing would reset the connections that are waiting.
    for (const auto& socket : listener.listen_socket->sockets())
      accept(*socket, listener, platform::kBacklog);
  }
  for (const auto& [address, listener] : listeners) {
    if (!listeners_.contains(address)) log::info("listening on {}", address);
  }
  listeners_ = std::move(listeners);

  std::vector<frontend::UdpSocket> udp;
  for (const auto& entry : listeners_) {
    const Listener& listener = entry.second;
    listener.listener_context->pool->store(listener.pool);
    if (!listener.listen_socket->take_over()) {
      const std::string cause = std::generic_category().message(errno);
      log::write(log::Level::error, fmt::format("cannot take over {}: {}", entry.first, cause));
    }
    if (listener.mode) listener.listen_socket->set_mode(*listener.mode);
    for (const auto& socket : listener.listen_socket->sockets()) {
      if (listener.udp) {
        udp.push_back({socket, listener.listener_context});
      } else {
        io::set_tcp_options(socket->get());  // For the clients' sockets to inherit.
        registrations_.push_back(loop_.when_readable(
            socket->get(), [&] { return accept(*socket, listener, kMaxAcceptsAtOnce); }));
      }
    }
  }
  threads_.serve_udp(udp);
}

void Listeners::limit_clients(std::size_t max_count, std::size_t for_servers) {
  // Clients must never take the descriptors that serving them needs.
  const std::size_t reserved = std::min(for_servers + kOtherDescriptors, descriptor_limit_ / 2);
  max_clients_ = std::min(max_count, descriptor_limit_ - reserved);
}

void Listeners::hand_over() const {
  for (const auto& [address, listener] : listeners_) listener.listen_socket->hand_over();
}

std::chrono::milliseconds Listeners::accept(const io::Descriptor& socket, const Listener& listener,
                                            int max_count) {
  for (; max_count > 0; --max_count) {
    io::Descriptor client(::accept4(socket.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (client && static_cast<std::size_t>(threads_.process().clients.load()) >= max_clients_) {
      refuse(client,
             fmt::format(
                 "{} are connected, the most that limits.clients and the limit on open files allow",
                 max_clients_));
    } else if (client) {
      log::debug([&] {
        return fmt::format("a client connected to {} from {}",
                           listener.listen_socket->address().text(), platform::peer_of(client));
      });
      threads_.adopt(std::move(client), listener.listener_context);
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
  ++threads_.process().refused;
  refusals_.write(log::Level::warning, [&] { return fmt::format("client refused: {}", why); });
}

}  // namespace keyway::daemon
