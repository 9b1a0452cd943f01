#pragma once

#include <cstdint>

// Each server counts its CAS values up from 1, so they collide across servers. The token that a
// client gets carries the issuer's tag as well, and stays below 2^63 for clients with signed
// integers.
namespace keyway::routing {

inline constexpr unsigned kTagBits = 12;
inline constexpr std::uint16_t kLargestTag = (1U << kTagBits) - 1;
inline constexpr std::uint64_t kImpossibleCas = (std::uint64_t{1} << 63) - 1;

/// Zero, from a server that has CAS switched off, stays zero.
constexpr std::uint64_t token_for(std::uint64_t cas, std::uint16_t tag) {
  return cas == 0 ? 0 : ((cas << kTagBits) | tag) & kImpossibleCas;
}

constexpr bool was_issued_by(std::uint64_t token, std::uint16_t tag) {
  return (token & kLargestTag) == tag;
}

constexpr std::uint64_t cas_in(std::uint64_t token) { return token >> kTagBits; }

}  // namespace keyway::routing
