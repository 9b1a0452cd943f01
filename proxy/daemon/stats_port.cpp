#include "proxy/daemon/stats_port.hpp"

#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <utility>

namespace keyway::daemon {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t kMaxStatsClients = 16;
constexpr auto kMaxStatsTransfer = 10s;
constexpr auto kPauseAfterFailedAccept = 100ms;

}  // namespace

StatsPort::StatsPort(const config::Address& address, bool reuse_port)
    : socket_(address, {.reuse_port = reuse_port}, none_inherited_) {}

void StatsPort::serve(platform::ControlLoop& loop, std::function<std::string()> document) {
  document_ = std::move(document);
  for (const auto& listener : socket_.sockets()) {
    registrations_.push_back(
        loop.when_readable(listener->get(), [this, listener] { return accept(*listener); }));
  }
}

void StatsPort::tick() {
  for (Client& client : std::exchange(clients_, {})) {
    if (client.advance()) clients_.push_back(std::move(client));
  }
}

std::chrono::milliseconds StatsPort::accept(const io::Descriptor& listener) {
  io::Descriptor socket(::accept4(listener.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (!socket) return errno == EAGAIN || errno == ECONNABORTED ? 0ms : kPauseAfterFailedAccept;
  // The newcomer always gets in, so that idle clients cannot lock an exporter out.
  if (clients_.size() == kMaxStatsClients) clients_.pop_front();
  Client client{std::move(socket), document_(), io::Clock::now() + kMaxStatsTransfer};
  if (client.advance()) clients_.push_back(std::move(client));
  return 0ms;
}

bool StatsPort::Client::advance() {
  if (!unsent.empty()) {
    const ssize_t sent = ::send(socket.get(), unsent.data(), unsent.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EAGAIN) return false;
    if (sent > 0) unsent.erase(0, sent);
    if (unsent.empty()) ::shutdown(socket.get(), SHUT_WR);
  }
  // Some clients send a request. Closing with that unread would reset the connection, and the
  // client could lose the document.
  std::array<char, 4096> ignored;
  const ssize_t received = ::recv(socket.get(), ignored.data(), ignored.size(), 0);
  const bool has_left = received == 0 ? unsent.empty() : received < 0 && errno != EAGAIN;
  return !has_left && io::Clock::now() < deadline;
}

}  // namespace keyway::daemon
