#include "proxy/routing/format/envelope.hpp"

#include <algorithm>
#include <cstring>
#include <string>

#include "proxy/protocol/wire/big_endian.hpp"
#include "proxy/routing/format/stable_hash.hpp"
#include "tests/fuzz/target.hpp"

namespace keyway::fuzz {
namespace {

using buffer::Bytes;
using routing::Envelope;

void check_as_stored(const Bytes& stored) {
  const Envelope envelope = routing::decode_envelope(stored);
  if (envelope.kind == Envelope::Kind::bare) {
    require(envelope.value.view() == stored.view(), "a bare value is left as it is");
    require(envelope.stamp == routing::Stamp{} && envelope.expiry == 0, "a bare value is oldest");
  } else if (envelope.kind == Envelope::Kind::value) {
    require(routing::encode_envelope(envelope).view() == stored.view(),
            "a value has one stored form");
  } else {
    require(!envelope.is_live(0), "a tombstone or a later format is no hit");
  }
  require(envelope.kind == Envelope::Kind::value || (!envelope.stale && !envelope.claimed),
          "only a value has marks");
}

/// The input is the fields of a header, which gets its magic number and checksum here.
void check_as_header(std::string_view input) {
  constexpr std::size_t kFieldsSize = 18;
  if (input.size() < kFieldsSize) return;
  const std::string header = "\xFEKWY" + std::string(input.substr(0, kFieldsSize));
  const protocol::BigEndian checksum(static_cast<std::uint32_t>(routing::stable_hash(header)));
  const Bytes stored = Bytes::join({header, checksum.view(), input.substr(kFieldsSize)});
  require(routing::decode_envelope(stored).kind != Envelope::Kind::bare,
          "an envelope of any format has a place in the order");
  check_as_stored(stored);
}

/// A fuzzer seldom hits on a checksum, so the input is also sealed, and then damaged.
void check_as_value(const Bytes& value) {
  Envelope sent{.value = value};
  const std::size_t length = std::min(value.size(), sizeof sent.stamp.version);
  if (length > 0) std::memcpy(&sent.stamp.version, value.view().data(), length);
  sent.stamp.revision = sent.stamp.version >> 8;
  sent.expiry = sent.stamp.version >> 24;
  sent.stale = (sent.stamp.version & 1) != 0;
  sent.claimed = (sent.stamp.version & 2) != 0;

  const Bytes stored = routing::encode_envelope(sent);
  const Envelope read = routing::decode_envelope(stored);
  require(read.kind == Envelope::Kind::value && read.stamp == sent.stamp &&
              read.expiry == sent.expiry && read.value.view() == value.view(),
          "any value comes back as it was sent");
  require(read.stale == sent.stale && read.claimed == sent.claimed, "a value keeps its marks");
  require(stored.view()[4] == (sent.stale || sent.claimed ? 2 : 1), "only marks need format 2");

  std::string damaged(stored.view());
  damaged[value.size() % routing::kEnvelopeSize] ^= 1;
  check_as_stored(Bytes::copy_of(damaged));
}

void check_envelope(std::string_view input) {
  check_as_stored(Bytes::literal(input));
  check_as_value(Bytes::literal(input));
  check_as_header(input);
}

Seeds envelopes() {
  const Envelope value{.stamp = {7, 1}, .expiry = 60, .value = Bytes::literal("hello")};
  const Envelope tombstone{.kind = Envelope::Kind::tombstone, .stamp = {8}};
  const Envelope marked{.stamp = {9}, .stale = true, .claimed = true};
  return {"plain", std::string(encode_envelope(marked).view()),
          std::string(encode_envelope(value).view()),
          std::string(encode_envelope(tombstone).view())};
}

const Target kEnvelope("envelope", check_envelope, envelopes);

}  // namespace
}  // namespace keyway::fuzz
