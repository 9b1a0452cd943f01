#pragma once

#include <cstdint>
#include <string>

#include "config/model/secret.hpp"

// These structs hold what the files held at load time, so a rotated file makes a different Config.
namespace keyway::config {

/// PEM text.
struct ListenerTls {
  std::string certificate;
  Secret key;
  std::string ca;  ///< If not empty, clients have to show a certificate that this CA signed.

  bool operator==(const ListenerTls&) const = default;
};

/// PEM text, but for `server_name`.
struct PoolTls {
  std::string ca;           ///< Empty for the system's roots.
  std::string certificate;  ///< Empty, as is `key`, to show the servers none.
  Secret key;
  std::string server_name;  ///< Empty for each server's own: see Pool::tls_host.
  bool verify = true;

  bool operator==(const PoolTls&) const = default;
};

struct Credentials {
  std::string user;
  Secret password;

  bool operator==(const Credentials&) const = default;
};

/// For `memcached -Y` and `memcached -S`.
enum class AuthProtocol : std::uint8_t { text, sasl };

struct PoolAuth {
  AuthProtocol protocol = AuthProtocol::text;
  std::string user;
  Secret password;

  bool operator==(const PoolAuth&) const = default;
};

}  // namespace keyway::config
