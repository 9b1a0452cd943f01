#pragma once

#include <array>
#include <cstdint>
#include <string_view>

// The hashes as twemproxy computes them on x86, departures from the published algorithms included.
// MD5, Murmur and Jenkins come from libhashkit. libhashkit lacks some of the rest, and the others
// depend there on whether the processor's `char` is signed.
namespace keyway::hashing::legacy {

struct FnvParameters {
  std::uint32_t offset_basis;
  std::uint32_t prime;
};

inline constexpr FnvParameters kFnv32{0x811c9dc5, 0x01000193};

/// The low halves of the 64-bit constants, which alone decide the low half of the result.
inline constexpr FnvParameters kFnv64{0x84222325, 0x000001b3};

std::uint32_t fnv1(FnvParameters parameters, std::string_view bytes);
std::uint32_t fnv1a(FnvParameters parameters, std::string_view bytes);
std::uint32_t one_at_a_time(std::string_view bytes);
std::uint32_t crc16(std::string_view bytes);
std::uint32_t crc32a(std::string_view bytes);
std::uint32_t hsieh(std::string_view bytes);
std::uint32_t murmur(std::string_view bytes);
std::uint32_t jenkins(std::string_view bytes);

/// The digest as little-endian words.
std::array<std::uint32_t, 4> md5_words(std::string_view bytes);

}  // namespace keyway::hashing::legacy
