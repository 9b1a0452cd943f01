#include "tests/bench/load/dialect.hpp"

#include <arpa/inet.h>

#include <cstdint>
#include <stdexcept>

#include <fmt/core.h>

namespace keyway::bench {
namespace {

using namespace std::string_view_literals;

constexpr char kRequest = '\x80';
constexpr char kResponse = '\x81';
constexpr char kGet = 0;
constexpr char kSet = 1;
constexpr std::size_t kTokenSize = 8;

/// A binary header up to its CAS token.
std::string header(char magic, char opcode, std::size_t key, std::size_t extras,
                   std::size_t value) {
  std::string bytes{magic, opcode, 0, static_cast<char>(key), static_cast<char>(extras), 0, 0, 0};
  const std::uint32_t body = htonl(key + extras + value);
  return bytes.append(reinterpret_cast<const char*>(&body), sizeof body).append(4, '\0');
}

Dialect::Phrases text(std::string_view key, std::size_t size) {
  return {fmt::format(" {}", key), fmt::format("set {} 0 0 {}\r\n", key, size),
          fmt::format("VALUE {} 0 {}\r\n", key, size)};
}

Dialect::Phrases meta(std::string_view key, std::size_t size) {
  return {fmt::format("mg {} v\r\n", key), fmt::format("ms {} {}\r\n", key, size),
          fmt::format("VA {}\r\n", size)};
}

Dialect::Phrases binary(std::string_view key, std::size_t size) {
  constexpr std::size_t kFlagsAndTtl = 8;
  return {header(kRequest, kGet, key.size(), 0, 0).append(kTokenSize, '\0').append(key),
          header(kRequest, kSet, key.size(), kFlagsAndTtl, size)
              .append(kTokenSize + kFlagsAndTtl, '\0')
              .append(key),
          header(kResponse, kGet, 0, 4, size)};
}

constexpr Dialect kText{.phrases_for = text,
                        .before_keys = "get",
                        .after_keys = "\r\n",
                        .after_value = "\r\n",
                        .stored = "STORED\r\n",
                        .after_items = "END\r\n"};

constexpr Dialect kMeta{
    .phrases_for = meta, .after_value = "\r\n", .stored = "HD\r\n", .absent = "EN\r\n"};

constexpr Dialect kBinary{
    .phrases_for = binary,
    .stored = "\x81\1\0\0\0\0\0\0\0\0\0\0\0\0\0\0"sv,
    .absent = "\x81\0\0\0\0\0\0\1\0\0\0\11\0\0\0\0\0\0\0\0\0\0\0\0Not found"sv,
    .token_size = kTokenSize,
    .before_value = "\0\0\0\0"sv};

}  // namespace

const Dialect& Dialect::named(std::string_view name) {
  if (name == "text") return kText;
  if (name == "meta") return kMeta;
  if (name == "binary") return kBinary;
  throw std::invalid_argument(fmt::format("unknown protocol '{}'", name));
}

}  // namespace keyway::bench
