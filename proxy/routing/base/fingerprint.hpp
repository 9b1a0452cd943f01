#pragma once

#include <cstdint>
#include <string_view>

#include <xxhash.h>

namespace keyway::routing {

/// A multiplier that spreads a small number over all the bits of a hash.
inline constexpr std::uint64_t kOddMixer = 0x9E3779B97F4A7C15;

/// Tells keys apart within this process, and is never stored or sent; stored formats use
/// `stable_hash`. It is xxh3 because Placement can then use it, and need not hash the key again.
inline std::uint64_t fingerprint_of(std::string_view key) {
  return XXH3_64bits(key.data(), key.size());
}

}  // namespace keyway::routing
