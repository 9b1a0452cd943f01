#include "proxy/routing/format/envelope.hpp"

#include <array>
#include <cassert>
#include <string_view>

#include <boost/endian/conversion.hpp>

#include "proxy/routing/format/stable_hash.hpp"

namespace keyway::routing {
namespace {

// 0xFE starts no UTF-8 text.
constexpr std::string_view kMagic = "\xFEKWY";
constexpr unsigned char kFormat = 1;
constexpr unsigned char kMarkedFormat = 2;

/// The values of the kind byte. Format 1 has the first two, and format 2 has one or both marks.
enum KindByte : unsigned char { kValue = 0, kTombstone = 1, kClaimedMark = 2, kStaleMark = 4 };

enum Offset : std::size_t {
  kFormatAt = 4,
  kKindAt = 5,
  kVersionAt = 6,
  kRevisionAt = 14,
  kExpiryAt = 18,
  kChecksumAt = 22,
};

/// Makes it all but impossible for a bare value to pass for an envelope.
std::uint32_t checksum(std::string_view header) {
  return static_cast<std::uint32_t>(stable_hash(header.substr(0, kChecksumAt)));
}

}  // namespace

buffer::Bytes encode_envelope(const Envelope& envelope) {
  std::array<char, kEnvelopeSize> header{};
  const std::string_view text(header.data(), header.size());
  auto* bytes = reinterpret_cast<unsigned char*>(header.data());
  kMagic.copy(header.data(), kMagic.size());
  const bool is_tombstone = envelope.kind == Envelope::Kind::tombstone;
  const int marks = (envelope.claimed ? kClaimedMark : 0) | (envelope.stale ? kStaleMark : 0);
  assert((marks == 0 || !is_tombstone) && "only a value has marks");
  bytes[kFormatAt] = marks == 0 ? kFormat : kMarkedFormat;
  bytes[kKindAt] = is_tombstone ? kTombstone : marks;
  boost::endian::store_big_u64(bytes + kVersionAt, envelope.stamp.version);
  boost::endian::store_big_u32(bytes + kRevisionAt, envelope.stamp.revision);
  boost::endian::store_big_u32(bytes + kExpiryAt, envelope.expiry);
  boost::endian::store_big_u32(bytes + kChecksumAt, checksum(text));
  return buffer::Bytes::join({text, envelope.value.view()});
}

Envelope decode_envelope(const buffer::Bytes& stored) {
  const std::string_view text = stored.view();
  const auto* bytes = reinterpret_cast<const unsigned char*>(text.data());
  if (text.size() < kEnvelopeSize || !text.starts_with(kMagic) ||
      boost::endian::load_big_u32(bytes + kChecksumAt) != checksum(text)) {
    return {.kind = Envelope::Kind::bare, .value = stored};
  }
  const unsigned char kind = bytes[kKindAt];
  const bool is_marked = bytes[kFormatAt] == kMarkedFormat && kind != kValue &&
                         (kind & ~(kClaimedMark | kStaleMark)) == 0;
  const bool is_value = is_marked || (bytes[kFormatAt] == kFormat && kind == kValue);
  return {.kind = is_value ? Envelope::Kind::value : Envelope::Kind::tombstone,
          .stamp = {.version = boost::endian::load_big_u64(bytes + kVersionAt),
                    .revision = boost::endian::load_big_u32(bytes + kRevisionAt)},
          .expiry = boost::endian::load_big_u32(bytes + kExpiryAt),
          .value = stored.slice(text.substr(kEnvelopeSize)),
          .stale = is_marked && (kind & kStaleMark) != 0,
          .claimed = is_marked && (kind & kClaimedMark) != 0};
}

}  // namespace keyway::routing
