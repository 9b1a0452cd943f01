#include "config/formats/twemproxy_address.hpp"

#include <utility>

#include <fmt/core.h>

#include "config/document/values.hpp"
#include "config/schema/address.hpp"
#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

/// What is before and after the last `separator`; with none, all of it and nothing.
std::pair<std::string_view, std::string_view> cut_at_last(std::string_view text, char separator) {
  const std::size_t at = text.rfind(separator);
  if (at == std::string_view::npos) return {text, {}};
  return {text.substr(0, at), text.substr(at + 1)};
}

/// twemproxy writes IPv6 without brackets.
std::optional<Address> parse_bare_host_and_port(std::string_view text) {
  const auto [host, digits] = cut_at_last(text, ':');
  const auto port = parse_whole_number(digits, {1, 65535});
  if (!port || host.empty() || host.starts_with('[')) return std::nullopt;
  return Address{.host = std::string(host), .port = static_cast<std::uint16_t>(*port)};
}

}  // namespace

std::optional<TwemproxyListener> read_twemproxy_listener(const Field& field) {
  constexpr std::string_view kExpected = "host:port, or /path and perhaps a mode";
  const auto text = field.scalar(kExpected);
  if (!text) return std::nullopt;
  if (text->starts_with('/')) {
    const auto [path, mode] = cut_at_last(*text, ' ');
    return TwemproxyListener{fmt::format("unix:{}", trimmed(path)), std::string(mode)};
  }
  if (const auto address = parse_bare_host_and_port(*text))
    return TwemproxyListener{address->text()};
  field.reject(kExpected);
  return std::nullopt;
}

std::optional<TwemproxyServer> read_twemproxy_server(const Field& field) {
  constexpr std::string_view kExpected = "host:port:weight or /path:weight, and perhaps a name";
  const auto text = field.scalar(kExpected);
  if (!text) return std::nullopt;
  const auto [unnamed, name] = cut_at_last(*text, ' ');
  const auto [place, weight] = cut_at_last(trimmed(unnamed), ':');
  const std::optional<Address> address = place.starts_with('/')
                                             ? Address{Address::Kind::local, std::string(place)}
                                             : parse_bare_host_and_port(place);
  if (!address || !is_digits(weight)) {
    field.reject(kExpected);
    return std::nullopt;
  }

  TwemproxyServer server{address->text(), std::string(name), std::string(weight), field.origin()};
  if (!name.empty()) return server;
  server.name = address->port == kMemcachedPort ? address->host : std::string(place);
  if (address->kind == Address::Kind::local) server.name += ':';
  return server;
}

}  // namespace keyway::config
