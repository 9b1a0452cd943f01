#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "proxy/protocol/client/codec.hpp"

namespace keyway::protocol {

/// The flags of a meta command. memcached checks them alike for every command, and each command
/// then ignores the flags that mean nothing to it.
class MetaFlags {
 public:
  MetaFlags(Bytes sent_key, std::string_view words);

  [[nodiscard]] bool has(char flag) const { return (seen_ & bit_of(flag)) != 0; }

  std::string_view error;  ///< memcached's words for what is wrong, if anything is.
  Bytes key;               ///< Decoded.
  std::optional<std::int32_t> ttl;
  std::optional<std::int32_t> vivify;
  std::optional<std::int32_t> join_ttl;  ///< N as `ms` takes it, which no T overrides.
  std::optional<std::int32_t> recache;
  std::optional<std::uint64_t> cas;
  std::optional<std::uint64_t> new_cas;
  std::optional<std::uint32_t> client_flags;
  std::optional<std::uint64_t> delta;
  std::optional<std::uint64_t> initial;
  std::optional<char> mode;
  std::string_view opaque;
  ReturnedFlags returned{};

 private:
  /// Zero for a byte that is no letter, and so no flag.
  static constexpr std::uint64_t bit_of(char flag) {
    return flag >= 'A' && flag <= 'z' ? std::uint64_t{1} << (flag - 'A') : 0;
  }
  static constexpr std::uint64_t bits_of(std::string_view flags) {
    std::uint64_t bits = 0;
    for (const char flag : flags) bits |= bit_of(flag);
    return bits;
  }

  /// For a flag that is more than a switch. False if there is no such flag.
  bool read(char flag, std::string_view token);
  void decode_key();
  template <typename Number>
  void read_number(std::optional<Number>& field, std::string_view token, std::string_view problem);

  std::uint64_t seen_ = 0;
};

}  // namespace keyway::protocol
