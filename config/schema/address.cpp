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
constexpr std::string_view kUnixScheme = "unix:";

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

ParsedAddress parse_bracketed(std::string_view text, const AddressDefaults& defaults) {
  const std::size_t close = text.ends_with(']') ? text.size() - 1 : text.find("]:");
  const std::string_view host = text.substr(1, close - 1);
  if (close == kNowhere || canonical_ipv6(host).empty()) {
    return bad("expected an IPv6 address in brackets and a port, as in \"[::1]:11211\"");
  }
  if (text.ends_with(']')) return with_port(host, std::to_string(defaults.port));
  return with_port(host, text.substr(close + 2));
}

/// Someone who writes `admin: off` does not mean a host of that name.
bool is_keyword(std::string_view word) {
  constexpr std::array<std::string_view, 4> kKeywords{"none", "null", "auto", "disabled"};
  return parse_switch(word).has_value() || std::ranges::count(kKeywords, lower_case(word)) > 0;
}

/// Without a port, much that is no address would pass for a host name.
ParsedAddress with_default_port(std::string_view host, const AddressDefaults& defaults) {
  if (is_keyword(host)) return bad(fmt::format("expected {}", kForms));
  if (host.starts_with('-')) return bad("this looks like a flag; is a value missing before it?");
  if (host.ends_with(".yaml") || host.ends_with(".yml") || host.ends_with(".json")) {
    return bad("this looks like a config file, which goes after --config");
  }
  return with_port(host, std::to_string(defaults.port));
}

ParsedAddress parse_host_and_port(std::string_view text, const AddressDefaults& defaults) {
  const std::vector<std::string_view> parts = split(text, ':');
  const std::string_view host = parts.front();
  const bool good_host = is_ipv4(host) || is_host_name(host);
  if (parts.size() == 1 && good_host) return with_default_port(host, defaults);
  if (host.starts_with('$')) return bad("only a file fills in variables, written as ${NAME}");
  if (is_digits(text) && !defaults.host.empty()) return with_port(defaults.host, text);
  const bool lacks_host = parts.size() == 1 || host.empty() || host == "*";
  if (parts.size() <= 2 && is_digits(parts.back()) && lacks_host) {
    const std::string port(parts.back());
    return bad(fmt::format("add a host, as in 127.0.0.1:{}{}", port,
                           defaults.host.empty() ? "" : ", or 0.0.0.0 for every interface"));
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

ParsedAddress parse_network_address(std::string_view text, const AddressDefaults& defaults) {
  if (text.find("://") != kNowhere) return bad(fmt::format("expected {}", kForms));
  if (text.find_first_of(", ") != kNowhere) {
    return bad("give each address as its own item of a list");
  }
  if (text.starts_with('[')) return parse_bracketed(text, defaults);
  return parse_host_and_port(text, defaults);
}

/// A socket's path may hold spaces, up to a word that looks like another address.
std::size_t end_of_socket_path(std::string_view text) {
  text = text.substr(0, text.find_first_of(",\r\n"));
  for (std::size_t space = text.find(' '); space != kNowhere; space = text.find(' ', space + 1)) {
    const std::string_view word = split(text.substr(space + 1), ' ').front();
    if (word.starts_with('/') || word.find(':') != kNowhere || is_ipv4(word)) return space;
  }
  return text.size();
}

bool remove_prefix(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

/// `field`, taken as written if that is a socket's path or another address with `${` in it.
Field address_field(const Field& field) {
  return field.as_written_if([](std::string_view written) {
    // A path without its scheme was a mistake before there were variables.
    const std::string_view text = trimmed(written);
    return !text.starts_with('/') && parse_address(text, kServerDefaults).error.empty();
  });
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

ParsedAddress parse_address(std::string_view text, const AddressDefaults& defaults) {
  if (text.empty() || has_unprintable(text)) return bad(fmt::format("expected {}", kForms));
  if (remove_prefix(text, kUnixScheme) || text.starts_with('/')) return parse_socket_path(text);
  const bool udp = remove_prefix(text, "udp://");
  // Container platforms and frameworks hand a server's address over as such a URL.
  const bool is_url = udp || remove_prefix(text, "tcp://") || remove_prefix(text, "memcached://");
  if (is_url && text.ends_with('/')) text.remove_suffix(1);
  ParsedAddress parsed = parse_network_address(text, defaults);
  if (udp) parsed.address.kind = Address::Kind::udp;
  return parsed;
}

ParsedAddress parse_admin_address(std::string_view text) {
  constexpr AddressDefaults kUrlDefaults{80, ""};
  if (text.starts_with("https://")) return bad("the admin listener has no TLS; use http://");
  if (text.find('@') != kNowhere) return bad("the admin listener takes no user or password");
  const bool is_url = remove_prefix(text, "http://");
  ParsedAddress parsed = is_url
                             ? parse_address(text.substr(0, text.find_first_of("/?")), kUrlDefaults)
                             : parse_address(text, kAdminDefaults);
  if (parsed.address.kind == Address::Kind::tcp) return parsed;
  return bad("the admin listener must be host:port, such as 127.0.0.1:9150");
}

std::vector<std::string_view> split_addresses(std::string_view text) {
  constexpr std::string_view kSeparators = ", \t\r\n";
  std::vector<std::string_view> addresses;
  while (true) {
    text.remove_prefix(std::min(text.find_first_not_of(kSeparators), text.size()));
    if (text.empty()) return addresses;
    const std::size_t end =
        text.starts_with(kUnixScheme) ? end_of_socket_path(text) : text.find_first_of(kSeparators);
    addresses.push_back(trimmed(text.substr(0, end)));
    text.remove_prefix(addresses.back().size());
  }
}

std::vector<Field> address_items(const Field& field, std::string_view expected) {
  std::vector<Field> items;
  for (const Field& written : field.items(expected)) {
    const Field item = address_field(written);
    const auto text = item.expands() ? item.scalar(kForms) : std::nullopt;
    const std::vector<std::string_view> parts = split_addresses(text.value_or(""));
    if (parts.empty()) items.push_back(item);
    for (const std::string_view part : parts) items.push_back(item.part(part));
  }
  return items;
}

std::optional<Address> read_address(const Field& field, const ParseAddress& parse) {
  const Field address = address_field(field);
  const auto text = address.scalar(kForms);
  if (!text) return std::nullopt;
  if (address.expands() && trimmed(*text).empty()) {
    address.reject(kForms);
    return std::nullopt;
  }
  ParsedAddress parsed = parse(trimmed(*text));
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
