#include "config/model/address.hpp"

#include <fmt/core.h>

namespace keyway::config {

std::string Address::text() const {
  if (kind == Kind::local) return "unix:" + host;
  const char* scheme = kind == Kind::udp ? "udp://" : "";
  if (host.find(':') != std::string::npos) return fmt::format("{}[{}]:{}", scheme, host, port);
  return fmt::format("{}{}:{}", scheme, host, port);
}

std::string Address::id() const {
  // No address can hold a line end.
  return repeat == 0 ? text() : fmt::format("{}\n{}", text(), repeat);
}

}  // namespace keyway::config
