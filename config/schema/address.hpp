#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "config/document/field.hpp"
#include "config/model/address.hpp"

namespace keyway::config {

inline constexpr std::uint16_t kMemcachedPort = 11211;
inline constexpr std::uint16_t kAdminPort = 9150;

/// What an address may leave out.
struct AddressDefaults {
  std::uint16_t port = 0;
  std::string_view host;  ///< For a port that stands alone. Empty if a host is needed.
};

/// A port alone is no server: in `[a, 11211]` it is a slip for `a:11211`.
inline constexpr AddressDefaults kServerDefaults{kMemcachedPort, ""};
inline constexpr AddressDefaults kListenerDefaults{kMemcachedPort, "127.0.0.1"};
inline constexpr AddressDefaults kAdminDefaults{kAdminPort, "127.0.0.1"};

/// `error` is empty for a good address. Otherwise `error` says what would be right.
struct ParsedAddress {
  Address address;
  std::string error;
};

ParsedAddress parse_address(std::string_view text, const AddressDefaults& defaults);

/// Takes a TCP address, or an `http://` URL whose path is ignored.
ParsedAddress parse_admin_address(std::string_view text);

/// The addresses in a flag or a variable, where commas or white space separate them. A socket's
/// path may hold spaces.
std::vector<std::string_view> split_addresses(std::string_view text);

/// `Field::items`, with one item for each address that a variable holds.
std::vector<Field> address_items(const Field& field, std::string_view expected);

using ParseAddress = std::function<ParsedAddress(std::string_view)>;
std::optional<Address> read_address(const Field& field, const ParseAddress& parse);

bool is_host_name(std::string_view host);
/// A name, or an IP address without brackets.
bool is_host(std::string_view host);

/// Whether it is certain, without a name look-up, that no other machine can reach the address.
bool stays_on_host(const Address& address);

/// The same for two spellings of one address, as far as that can be told without a name look-up.
std::string canonical_text(Address address);

/// Whether two listeners would contend for one port or path.
bool overlap(const Address& a, const Address& b);

}  // namespace keyway::config
