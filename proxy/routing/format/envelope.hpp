#pragma once

#include <compare>
#include <cstdint>

#include "proxy/buffer/bytes.hpp"

// How `consistency: versioned` stores a value. docs/consistency.md gives the layout, which every
// later release must go on reading.
namespace keyway::routing {

inline constexpr std::size_t kEnvelopeSize = 26;

/// Orders the states of one key.
struct Stamp {
  std::uint64_t version = 0;   ///< Also the CAS token.
  std::uint32_t revision = 0;  ///< Counts changes of lifetime and claims, which keep the token.

  // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy 14 misreads the generated comparison.
  auto operator<=>(const Stamp&) const = default;
};

struct Envelope {
  enum class Kind : std::uint8_t {
    value,
    /// A deleted key. A later format reads as this too: a place in the order, and no value.
    tombstone,
    bare,  ///< Stored without an envelope, and older than any value that has an envelope.
  };

  Kind kind = Kind::value;
  Stamp stamp;
  std::uint32_t expiry = 0;  ///< In Unix seconds; 0 for never.
  buffer::Bytes value;
  /// The meta protocol's marks on a value. An envelope with a mark has format 2, which the first
  /// release reads as a miss. Every other envelope has format 1.
  bool stale = false;
  bool claimed = false;  ///< A client has been given the right to recache the item.

  [[nodiscard]] bool is_live(std::int64_t now) const {
    return kind != Kind::tombstone && (expiry == 0 || expiry > now);
  }
};

buffer::Bytes encode_envelope(const Envelope& envelope);
Envelope decode_envelope(const buffer::Bytes& stored);

}  // namespace keyway::routing
