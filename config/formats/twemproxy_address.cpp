#include "config/formats/twemproxy_address.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <array>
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

/// twemproxy's resolver also takes short forms of IPv4, such as `0` and `127.1`.
std::string in_full(std::string_view host) {
  in_addr bytes{};
  if (is_host(host) || ::inet_aton(std::string(host).c_str(), &bytes) == 0)
    return std::string(host);
  std::array<char, INET_ADDRSTRLEN> text{};
  return ::inet_ntop(AF_INET, &bytes, text.data(), text.size());
}

/// twemproxy writes IPv6 without brackets.
std::optional<Address> parse_bare_host_and_port(std::string_view text) {
  const auto [host, digits] = cut_at_last(text, ':');
  const auto port = parse_whole_number(digits, {1, 65535});
  if (!port || host.empty() || host.starts_with('[')) return std::nullopt;
  return Address{.host = in_full(host), .port = static_cast<std::uint16_t>(*port)};
}

/// Keyway's has three digits, perhaps after a 0. To twemproxy, a mode of 0 means that none was
/// given.
std::string respell_mode(std::string_view mode) {
  if (!is_digits(mode)) return std::string(mode);
  const std::string_view digits = mode.substr(std::min(mode.find_first_not_of('0'), mode.size()));
  return digits.empty() ? "" : fmt::format("{:0>4}", digits);
}

/// A socket's path and a server's name are valid with `${` in them, and so is an IPv6 scope.
Field twemproxy_address_field(const Field& field) {
  return field.as_written_if([](std::string_view text) {
    const std::string_view unnamed = text.substr(0, text.find_first_of(" %"));
    return text.starts_with('/') || unnamed.find("${") == kNowhere;
  });
}

}  // namespace

std::optional<TwemproxyListener> read_twemproxy_listener(const Field& written) {
  constexpr std::string_view kExpected = "host:port, or /path and perhaps a mode";
  const Field field = twemproxy_address_field(written);
  const auto text = field.scalar(kExpected);
  if (!text) return std::nullopt;
  if (text->starts_with('/')) {
    const auto [path, mode] = cut_at_last(*text, ' ');
    return TwemproxyListener{fmt::format("unix:{}", trimmed(path)), respell_mode(mode)};
  }
  if (const auto address = parse_bare_host_and_port(*text))
    return TwemproxyListener{address->text()};
  field.reject(kExpected);
  return std::nullopt;
}

std::optional<TwemproxyServer> read_twemproxy_server(const Field& written) {
  constexpr std::string_view kExpected = "host:port:weight or /path:weight, and perhaps a name";
  const Field field = twemproxy_address_field(written);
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
  server.name = address->port == kMemcachedPort ? cut_at_last(place, ':').first : place;
  if (address->kind == Address::Kind::local) server.name += ':';
  return server;
}

}  // namespace keyway::config
