#pragma once

#include <optional>
#include <string>

#include "config/document/field.hpp"

// twemproxy's ways to write addresses, taken apart and respelled in Keyway's.
namespace keyway::config {

struct TwemproxyListener {
  std::string address;
  std::string mode;  ///< Empty if not given.
};

struct TwemproxyServer {
  std::string address;
  std::string name;  ///< The name as given, or else what twemproxy calls the server.
  std::string weight;
  Origin origin;
};

/// `host:port` or `/path [mode]`
std::optional<TwemproxyListener> read_twemproxy_listener(const Field& written);

/// `host:port:weight [name]` or `/path:weight [name]`
std::optional<TwemproxyServer> read_twemproxy_server(const Field& written);

}  // namespace keyway::config
