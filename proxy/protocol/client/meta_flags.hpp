#pragma once

#include <bitset>
#include <cstdint>
#include <optional>
#include <string_view>

#include "proxy/protocol/message/command.hpp"

namespace keyway::protocol {

/// The flags of a meta command. memcached checks them alike for every command, and each command
/// then ignores the flags that mean nothing to it.
class MetaFlags {
 public:
  MetaFlags(Bytes sent_key, std::string_view words);

  [[nodiscard]] bool has(char flag) const { return seen_[flag]; }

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

 private:
  /// False if there is no such flag.
  bool read(char flag, std::string_view token);
  void decode_key();
  template <typename Number>
  void read_number(std::optional<Number>& field, std::string_view token, std::string_view problem);

  std::bitset<127> seen_;
};

}  // namespace keyway::protocol
