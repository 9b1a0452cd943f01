#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "config/document/field.hpp"
#include "config/model/address.hpp"

namespace keyway::config {

inline constexpr std::uint16_t kMemcachedPort = 11211;

/// `error` is empty for a good address. Otherwise `error` says what would be right.
struct ParsedAddress {
  Address address;
  std::string error;
};

ParsedAddress parse_address(std::string_view text);

/// Skips `prefix`, which the caller has found at the start.
std::optional<Address> read_address(const Field& field, std::string_view prefix = {});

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
