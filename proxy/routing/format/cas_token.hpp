#pragma once

#include <cstdint>

// Each server counts its CAS values up from 1, so they collide across servers. The token that a
// client gets for such a value also carries the server's 12-bit CAS tag, and stays below 2^63 for
// clients with signed integers.
//
// A client may also choose the value, with the meta flag E, and must then get its own number back.
// No server counts to 2^51, so any value from there on is a chosen value and is its own token. A
// smaller choice is stored in a reserved range, which tells the choice from a counted value.
namespace keyway::routing {

inline constexpr unsigned kTagBits = 12;
inline constexpr std::uint16_t kMaxTag = (1U << kTagBits) - 1;
inline constexpr std::uint64_t kFirstChosenCas = std::uint64_t{1} << (63 - kTagBits);
/// The first of 2^51 values.
inline constexpr std::uint64_t kFirstReservedCas = 0xFFE0'0000'0000'0000;

constexpr bool is_chosen(std::uint64_t cas) { return cas >= kFirstChosenCas; }
constexpr bool is_reserved(std::uint64_t cas) { return cas - kFirstReservedCas < kFirstChosenCas; }

/// Zero, from a server that has CAS switched off, stays zero.
constexpr std::uint64_t token_for(std::uint64_t cas, std::uint16_t tag) {
  if (is_chosen(cas)) return is_reserved(cas) ? cas - kFirstReservedCas : cas;
  return cas == 0 ? 0 : (cas << kTagBits) | tag;
}

/// Also true of one in 4,095 tokens that a client chose.
constexpr bool was_issued_by(std::uint64_t token, std::uint16_t tag) {
  return (token & kMaxTag) == tag && !is_chosen(token >> kTagBits);
}

/// The value that the token stands for, if a server counted it.
constexpr std::uint64_t counted_cas(std::uint64_t token) { return token >> kTagBits; }
/// The value that the token stands for, if a client chose it.
constexpr std::uint64_t chosen_cas(std::uint64_t token) {
  return is_chosen(token) ? token : kFirstReservedCas + token;
}

}  // namespace keyway::routing
