#pragma once

#include <sys/types.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "config/model/address.hpp"
#include "proxy/io/descriptor.hpp"
#include "proxy/io/endpoint.hpp"

namespace keyway::platform {

inline constexpr int kBacklog = 65535;  ///< The kernel lowers this to net.core.somaxconn.

/// Empty if the address has a host name, which needs a look-up.
std::optional<io::Endpoint> literal_endpoint(const config::Address& address);

/// The address at the other end of a connection, for messages.
std::string peer_of(const io::Descriptor& connection);

/// The sockets that listen on one address: one for each IP address of its name.
class ListenSocket {
 public:
  struct Options {
    std::optional<std::uint32_t> mode;
    bool reuse_port = false;
    bool ipv6_only = false;  ///< Otherwise `[::]` takes the port for IPv4 too.
  };

  /// Takes a match out of `inherited` if there is one. Throws std::runtime_error.
  ListenSocket(const config::Address& address, const Options& options,
               std::vector<io::Descriptor>& inherited);
  ListenSocket(const ListenSocket&) = delete;
  ~ListenSocket();

  [[nodiscard]] const std::vector<std::shared_ptr<const io::Descriptor>>& sockets() const {
    return sockets_;
  }
  [[nodiscard]] const config::Address& address() const { return address_; }
  void set_mode(std::uint32_t mode) const;
  /// Replaces another process's socket file in one step, so the path never leads nowhere. Sets
  /// errno if it fails.
  [[nodiscard]] bool take_over();
  /// Sends new connections to the process that shares the port, if there is such a process. Closing
  /// alone would reset the connections that the kernel had just given to this process.
  void hand_over() const;

 private:
  void bind_local(const Options& options);

  config::Address address_;
  std::vector<std::shared_ptr<const io::Descriptor>> sockets_;
  std::string path_;               ///< Where the socket file is now.
  std::optional<ino_t> own_file_;  ///< The socket file, to be removed unless it is replaced.
};

}  // namespace keyway::platform
