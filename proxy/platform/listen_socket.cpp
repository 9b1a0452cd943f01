#include "proxy/platform/listen_socket.hpp"

#include <linux/filter.h>
#include <netdb.h>
#include <netinet/in.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <stdexcept>
#include <system_error>

#include <fmt/core.h>

namespace keyway::platform {
namespace {

using config::Address;

int socket_type(const Address& address) {
  return address.kind == Address::Kind::udp ? SOCK_DGRAM : SOCK_STREAM;
}

[[noreturn]] void refuse(const Address& address, std::string_view cause) {
  throw std::runtime_error(fmt::format("cannot listen on {}: {}", address.text(), cause));
}

[[noreturn]] void refuse(const Address& address, int error) {
  const std::string_view advice =
      error == EADDRINUSE ? "; stop what is using it, or choose another address" : "";
  refuse(address, fmt::format("{}{}", std::generic_category().message(error), advice));
}

std::vector<io::Endpoint> look_up(const Address& address, int flags, int& error) {
  if (address.kind == Address::Kind::local) {
    sockaddr_un local{.sun_family = AF_UNIX};
    address.host.copy(local.sun_path, sizeof local.sun_path - 1);
    return {io::Endpoint(reinterpret_cast<const sockaddr*>(&local), sizeof local)};
  }
  const addrinfo hints{.ai_flags = flags | AI_NUMERICSERV, .ai_socktype = socket_type(address)};
  addrinfo* list = nullptr;
  error = ::getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &list);
  std::vector<io::Endpoint> endpoints;
  for (const addrinfo* each = list; each != nullptr; each = each->ai_next) {
    const io::Endpoint endpoint(each->ai_addr, each->ai_addrlen);
    if (std::ranges::count(endpoints, endpoint) == 0) endpoints.push_back(endpoint);
  }
  if (list != nullptr) ::freeaddrinfo(list);
  return endpoints;
}

void set_flag(const io::Descriptor& socket, int level, int name, int value) {
  ::setsockopt(socket.get(), level, name, &value, sizeof value);
}

io::Descriptor open_socket(int family, int type) {
  return io::Descriptor(::socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
}

/// Returns 0 or an errno.
int listen_on(const io::Descriptor& socket, const io::Endpoint& endpoint, int type) {
  const bool ok = ::bind(socket.get(), endpoint.data(), endpoint.size) == 0 &&
                  (type == SOCK_DGRAM || ::listen(socket.get(), kBacklog) == 0);
  return ok ? 0 : errno;
}

/// A service manager's socket is taken for the address with its path, or with its type and port.
bool serves(const io::Descriptor& socket, const Address& address) {
  int type = 0;
  socklen_t size = sizeof type;
  ::getsockopt(socket.get(), SOL_SOCKET, SO_TYPE, &type, &size);
  sockaddr_storage bound{};
  size = sizeof bound;
  ::getsockname(socket.get(), reinterpret_cast<sockaddr*>(&bound), &size);
  if (type != socket_type(address)) return false;
  if (bound.ss_family == AF_UNIX) {
    return address.kind == Address::Kind::local &&
           address.host == reinterpret_cast<const sockaddr_un&>(bound).sun_path;
  }
  // IPv4 and IPv6 keep the port in the same place.
  return ntohs(reinterpret_cast<const sockaddr_in&>(bound).sin_port) == address.port;
}

std::optional<ino_t> socket_file_at(const std::string& path) {
  struct stat file = {};
  if (::lstat(path.c_str(), &file) != 0 || !S_ISSOCK(file.st_mode)) return std::nullopt;
  return file.st_ino;
}

/// The socket file was left by a process that did not get to remove it.
bool is_stale_socket(const std::string& path, const io::Endpoint& endpoint) {
  if (!socket_file_at(path)) return false;
  const io::Descriptor probe = open_socket(AF_UNIX, SOCK_STREAM);
  return ::connect(probe.get(), endpoint.data(), endpoint.size) != 0 && errno == ECONNREFUSED;
}

}  // namespace

std::optional<io::Endpoint> literal_endpoint(const Address& address) {
  int error = 0;
  const std::vector<io::Endpoint> endpoints = look_up(address, AI_NUMERICHOST, error);
  return endpoints.empty() ? std::nullopt : std::optional(endpoints.front());
}

std::string peer_of(const io::Descriptor& connection) {
  sockaddr_storage peer{};
  socklen_t size = sizeof peer;
  auto* generic = reinterpret_cast<sockaddr*>(&peer);
  if (::getpeername(connection.get(), generic, &size) != 0) return "an unknown address";
  if (peer.ss_family == AF_UNIX) return "this machine";
  std::array<char, NI_MAXHOST> host{};
  ::getnameinfo(generic, size, host.data(), host.size(), nullptr, 0, NI_NUMERICHOST);
  const std::uint16_t port = ntohs(reinterpret_cast<const sockaddr_in&>(peer).sin_port);
  return Address{.host = host.data(), .port = port}.text();
}

ListenSocket::ListenSocket(const Address& address, const Options& options,
                           std::vector<io::Descriptor>& inherited)
    : address_(address) {
  for (io::Descriptor& socket : inherited) {
    if (socket && serves(socket, address)) {
      sockets_.push_back(std::make_shared<io::Descriptor>(std::move(socket)));
    }
  }
  if (!sockets_.empty()) return;
  if (address.kind == Address::Kind::local) {
    bind_local(options);
    return;
  }

  int error = 0;
  const std::vector<io::Endpoint> endpoints = look_up(address, 0, error);
  if (endpoints.empty()) refuse(address, ::gai_strerror(error));
  const int type = socket_type(address);
  for (const io::Endpoint& endpoint : endpoints) {
    io::Descriptor socket = open_socket(endpoint.address.ss_family, type);
    error = errno;
    // A name may have an address of a family that this machine lacks.
    if (!socket && error == EAFNOSUPPORT) continue;
    if (!socket) refuse(address, error);
    if (options.ipv6_only) set_flag(socket, IPPROTO_IPV6, IPV6_V6ONLY, 1);
    // On a UDP socket this flag would let two processes have the port.
    set_flag(socket, SOL_SOCKET, SO_REUSEADDR, type == SOCK_STREAM ? 1 : 0);
    set_flag(socket, SOL_SOCKET, SO_REUSEPORT, options.reuse_port ? 1 : 0);
    error = listen_on(socket, endpoint, type);
    if (error == 0) sockets_.push_back(std::make_shared<io::Descriptor>(std::move(socket)));
    if (error != 0 && error != EADDRNOTAVAIL) refuse(address, error);
  }
  if (sockets_.empty()) refuse(address, error);
}

ListenSocket::~ListenSocket() {
  if (own_file_ && socket_file_at(path_) == own_file_) ::unlink(path_.c_str());
}

void ListenSocket::bind_local(const Options& options) {
  path_ = address_.host;
  // The other process keeps its file until `take_over`, as this process may yet fail to start.
  if (options.reuse_port && socket_file_at(path_)) {
    path_ = path_.substr(0, sizeof sockaddr_un::sun_path - 2) + '~';
  }
  const io::Endpoint endpoint = *literal_endpoint({Address::Kind::local, path_});
  if (is_stale_socket(path_, endpoint)) ::unlink(path_.c_str());

  io::Descriptor socket = open_socket(AF_UNIX, SOCK_STREAM);
  if (!socket) refuse(address_, errno);
  // The file is made with the socket's mode, so it is never more open than was asked.
  if (options.mode) ::fchmod(socket.get(), *options.mode);
  if (const int error = listen_on(socket, endpoint, SOCK_STREAM)) refuse(address_, error);
  sockets_.push_back(std::make_shared<io::Descriptor>(std::move(socket)));
  own_file_ = socket_file_at(path_);
  if (options.mode) set_mode(*options.mode);
}

void ListenSocket::set_mode(std::uint32_t mode) const {
  if (own_file_) ::chmod(path_.c_str(), mode);
}

bool ListenSocket::take_over() {
  if (!own_file_ || path_ == address_.host) return true;
  if (::rename(path_.c_str(), address_.host.c_str()) != 0) return false;
  path_ = address_.host;
  return true;
}

void ListenSocket::hand_over() const {
  // Picks the second socket of the port. Once there is no second socket, the kernel chooses as it
  // used to.
  sock_filter second = BPF_STMT(BPF_RET | BPF_K, 1);
  const sock_fprog program{.len = 1, .filter = &second};
  for (const auto& socket : sockets_) {
    ::setsockopt(socket->get(), SOL_SOCKET, SO_ATTACH_REUSEPORT_CBPF, &program, sizeof program);
  }
}

}  // namespace keyway::platform
