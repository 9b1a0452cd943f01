#include "config/schema/address.hpp"

#include <arpa/inet.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <utility>

#include <fmt/core.h>

#include "config/document/values.hpp"
#include "config/text/strings.hpp"

namespace keyway::config {
namespace {

constexpr std::string_view kForms = "host:port, \"[IPv6]:port\" or unix:/path";

ParsedAddress bad(std::string error) { return {.error = std::move(error)}; }

bool is_host_label(std::string_view label) {
  constexpr std::size_t kMaxLabel = 63;
  constexpr std::string_view kAllowed = "abcdefghijklmnopqrstuvwxyz0123456789-_";
  return !label.empty() && label.size() <= kMaxLabel &&
         lower_case(label).find_first_not_of(kAllowed) == kNowhere;
}

bool is_ipv4(std::string_view host) {
  in_addr ignored{};
  return inet_pton(AF_INET, std::string(host).c_str(), &ignored) == 1;
}

/// Empty unless `host` is an IPv6 address, which may end in `%interface`.
std::string canonical_ipv6(std::string_view host) {
  const std::string digits(host.substr(0, host.find('%')));
  const std::string_view scope = host.substr(digits.size());
  in6_addr bytes{};
  if (inet_pton(AF_INET6, digits.c_str(), &bytes) != 1 || scope == "%") return "";
  std::array<char, INET6_ADDRSTRLEN> text{};
  inet_ntop(AF_INET6, &bytes, text.data(), text.size());
  return text.data() + std::string(scope);
}

ParsedAddress parse_socket_path(std::string_view path) {
  constexpr std::size_t kMaxPath = sizeof(sockaddr_un::sun_path) - 1;
  if (!path.starts_with('/') || path.ends_with('/')) {
    return bad("give the socket's full path, as in unix:/run/memcached.sock");
  }
  if (path.size() > kMaxPath) {
    return bad(fmt::format("a socket's path can be at most {} bytes long", kMaxPath));
  }
  return {{Address::Kind::local, std::string(path)}};
}

ParsedAddress with_port(std::string_view host, std::string_view port) {
  const auto number = parse_whole_number(port, {1, 65535});
  if (!number || port.starts_with('0')) return bad("the port must be a number from 1 to 65535");
  return {{Address::Kind::tcp, std::string(host), static_cast<std::uint16_t>(*number)}};
}

ParsedAddress parse_bracketed(std::string_view text) {
  const std::size_t close = text.find("]:");
  if (close == kNowhere || canonical_ipv6(text.substr(1, close - 1)).empty()) {
    return bad("expected an IPv6 address in brackets and a port, as in \"[::1]:11211\"");
  }
  return with_port(text.substr(1, close - 1), text.substr(close + 2));
}

ParsedAddress parse_host_and_port(std::string_view text) {
  const std::vector<std::string_view> parts = split(text, ':');
  const std::string_view host = parts.front();
  const bool good_host = is_ipv4(host) || is_host_name(host);
  if (parts.size() == 1 && good_host) return bad(fmt::format("add a port, as in {}:11211", host));
  if (parts.size() <= 2 && is_digits(parts.back()) && (parts.size() == 1 || host.empty())) {
    return bad(fmt::format("add a host, as in 127.0.0.1:{}", parts.back()));
  }
  if (parts.size() == 3 && good_host && is_digits(parts[1])) {
    return bad(fmt::format("write a weight as {{address: \"{}:{}\", weight: N}}", host, parts[1]));
  }
  if (parts.size() > 2) return bad("put an IPv6 address in brackets, as in \"[::1]:11211\"");
  if (!good_host) return bad(fmt::format("{} is not a host name or an IP address", quote(host)));
  return with_port(host, parts.back());
}

bool is_wildcard_for(const Address& wildcard, const Address& other) {
  if (wildcard.host == "0.0.0.0") return is_ipv4(other.host);
  return canonical_ipv6(wildcard.host) == "::" && !canonical_ipv6(other.host).empty();
}

ParsedAddress parse_network_address(std::string_view text) {
  if (text.find("://") != kNowhere) return bad(fmt::format("expected {}", kForms));
  if (text.find(',') != kNowhere) return bad("give each address as its own item of a list");
  return text.starts_with('[') ? parse_bracketed(text) : parse_host_and_port(text);
}

}  // namespace

bool is_host_name(std::string_view host) {
  constexpr std::size_t kMaxHostName = 253;
  if (host.ends_with('.')) host.remove_suffix(1);
  const std::vector<std::string_view> labels = split(host, '.');
  // A number at the end marks a mistyped IPv4 address, which the resolver might guess at.
  return host.size() <= kMaxHostName && std::all_of(labels.begin(), labels.end(), is_host_label) &&
         !is_digits(labels.back());
}

bool is_host(std::string_view host) {
  return is_ipv4(host) || is_host_name(host) || !canonical_ipv6(host).empty();
}

bool stays_on_host(const Address& address) {
  if (address.kind == Address::Kind::local) return true;
  if (is_ipv4(address.host)) return address.host.starts_with("127.");
  const std::string ipv6 = canonical_ipv6(address.host);
  return ipv6 == "::1" || ipv6.starts_with("::ffff:127.") ||
         lower_case(address.host) == "localhost";
}

ParsedAddress parse_address(std::string_view text) {
  constexpr std::string_view kUnixScheme = "unix:";
  constexpr std::string_view kUdpScheme = "udp://";
  if (text.empty() || has_unprintable(text)) return bad(fmt::format("expected {}", kForms));
  if (text.starts_with(kUnixScheme)) return parse_socket_path(text.substr(kUnixScheme.size()));
  if (text.starts_with('/')) return bad("put 'unix:' before a socket's path");
  if (!text.starts_with(kUdpScheme)) return parse_network_address(text);
  ParsedAddress parsed = parse_network_address(text.substr(kUdpScheme.size()));
  parsed.address.kind = Address::Kind::udp;
  return parsed;
}

std::optional<Address> read_address(const Field& field, std::string_view prefix) {
  const auto text = field.scalar(kForms);
  if (!text) return std::nullopt;
  ParsedAddress parsed = parse_address(trimmed(*text).substr(prefix.size()));
  if (parsed.error.empty()) return std::move(parsed.address);
  if (text->find('@') != kNowhere) {  // Not quoted, as it may be user:password@host.
    field.fail("bad address: it has an '@'; a user and a password go under 'auth'");
  } else {
    field.fail(fmt::format("bad address {}: {}", quote(*text), parsed.error));
  }
  return std::nullopt;
}

std::string canonical_text(Address address) {
  if (address.kind != Address::Kind::local) {
    const std::string ipv6 = canonical_ipv6(address.host);
    address.host = ipv6.empty() ? lower_case(address.host) : ipv6;
  }
  return address.text();
}

bool overlap(const Address& a, const Address& b) {
  if (a.kind != b.kind || a.port != b.port) return false;
  return canonical_text(a) == canonical_text(b) || is_wildcard_for(a, b) || is_wildcard_for(b, a);
}

}  // namespace keyway::config
