#include "hashing/legacy_hashes.hpp"

#include <libhashkit-1.0/hashkit.h>

namespace keyway::hashing::legacy {
namespace {

constexpr std::uint32_t zero_extended(char byte) { return static_cast<unsigned char>(byte); }

constexpr std::uint32_t sign_extended(char byte) {
  const std::uint32_t value = zero_extended(byte);
  return value < 0x80 ? value : value | 0xffffff00;
}

constexpr std::uint32_t little_endian_16(const char* bytes) {
  return zero_extended(bytes[0]) | zero_extended(bytes[1]) << 8;
}

template <typename Step>
constexpr std::array<std::uint32_t, 256> crc_table(unsigned byte_shift, Step step) {
  std::array<std::uint32_t, 256> table{};
  for (std::uint32_t byte = 0; byte < table.size(); ++byte) {
    table[byte] = byte << byte_shift;
    for (int bit = 0; bit < 8; ++bit) table[byte] = step(table[byte]);
  }
  return table;
}

constexpr auto kXmodemTable = crc_table(
    8, [](std::uint32_t crc) { return (crc & 0x8000) != 0 ? (crc << 1) ^ 0x11021 : crc << 1; });

constexpr auto kCrc32Table = crc_table(
    0, [](std::uint32_t crc) { return (crc & 1) != 0 ? (crc >> 1) ^ 0xedb88320 : crc >> 1; });

std::uint32_t hsieh_tail(std::uint32_t hash, std::string_view tail) {
  switch (tail.size()) {
    case 1:
      hash += zero_extended(tail[0]);
      hash ^= hash << 10;
      return hash + (hash >> 1);
    case 2:
      hash += little_endian_16(tail.data());
      hash ^= hash << 11;
      return hash + (hash >> 17);
    case 3:
      hash += little_endian_16(tail.data());
      hash ^= (hash << 16) ^ (sign_extended(tail[2]) << 18);
      return hash + (hash >> 11);
    default:
      return hash;
  }
}

}  // namespace

std::uint32_t fnv1(FnvParameters parameters, std::string_view bytes) {
  std::uint32_t hash = parameters.offset_basis;
  for (const char byte : bytes) hash = (hash * parameters.prime) ^ sign_extended(byte);
  return hash;
}

std::uint32_t fnv1a(FnvParameters parameters, std::string_view bytes) {
  std::uint32_t hash = parameters.offset_basis;
  for (const char byte : bytes) hash = (hash ^ sign_extended(byte)) * parameters.prime;
  return hash;
}

std::uint32_t one_at_a_time(std::string_view bytes) {
  std::uint32_t hash = 0;
  for (const char byte : bytes) {
    hash += sign_extended(byte);
    hash += hash << 10;
    hash ^= hash >> 6;
  }
  hash += hash << 3;
  hash ^= hash >> 11;
  return hash + (hash << 15);
}

std::uint32_t crc16(std::string_view bytes) {
  // Never cut to 16 bits: what is shifted out of the checksum stays in the upper half.
  std::uint32_t crc = 0;
  for (const char byte : bytes) {
    crc = (crc << 8) ^ kXmodemTable[((crc >> 8) ^ zero_extended(byte)) & 0xff];
  }
  return crc;
}

std::uint32_t crc32a(std::string_view bytes) {
  std::uint32_t crc = 0xffffffff;
  for (const char byte : bytes) crc = (crc >> 8) ^ kCrc32Table[(crc ^ zero_extended(byte)) & 0xff];
  return ~crc;
}

std::uint32_t hsieh(std::string_view bytes) {
  std::uint32_t hash = 0;
  for (; bytes.size() >= 4; bytes.remove_prefix(4)) {
    hash += little_endian_16(bytes.data());
    hash ^= (hash << 16) ^ (little_endian_16(bytes.data() + 2) << 11);
    hash += hash >> 11;
  }
  hash = hsieh_tail(hash, bytes);
  hash ^= hash << 3;
  hash += hash >> 5;
  hash ^= hash << 4;
  hash += hash >> 17;
  hash ^= hash << 25;
  return hash + (hash >> 6);
}

std::uint32_t murmur(std::string_view bytes) {
  return libhashkit_murmur(bytes.data(), bytes.size());
}

std::uint32_t jenkins(std::string_view bytes) {
  return libhashkit_jenkins(bytes.data(), bytes.size());
}

std::array<std::uint32_t, 4> md5_words(std::string_view bytes) {
  std::array<unsigned char, 16> digest{};
  libhashkit_md5_signature(reinterpret_cast<const unsigned char*>(bytes.data()), bytes.size(),
                           digest.data());
  std::array<std::uint32_t, 4> words{};
  for (std::size_t at = 0; at < digest.size(); ++at) {
    words[at / 4] |= std::uint32_t{digest[at]} << (at % 4 * 8);
  }
  return words;
}

}  // namespace keyway::hashing::legacy
