#include "proxy/routing/format/envelope.hpp"

#include <algorithm>
#include <cstring>
#include <string>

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
}

/// A fuzzer seldom hits on a checksum, so the input is also sealed, and then damaged.
void check_as_value(const Bytes& value) {
  Envelope sent{.value = value};
  const std::size_t length = std::min(value.size(), sizeof sent.stamp.version);
  if (length > 0) std::memcpy(&sent.stamp.version, value.view().data(), length);
  sent.stamp.revision = sent.stamp.version >> 8;
  sent.expiry = sent.stamp.version >> 24;

  const Bytes stored = routing::encode_envelope(sent);
  const Envelope read = routing::decode_envelope(stored);
  require(read.kind == Envelope::Kind::value && read.stamp == sent.stamp &&
              read.expiry == sent.expiry && read.value.view() == value.view(),
          "any value comes back as it was sent");

  std::string damaged(stored.view());
  damaged[value.size() % routing::kEnvelopeSize] ^= 1;
  check_as_stored(Bytes::copy_of(damaged));
}

void check_envelope(std::string_view input) {
  check_as_stored(Bytes::literal(input));
  check_as_value(Bytes::literal(input));
}

Seeds envelopes() {
  const Envelope value{.stamp = {7, 1}, .expiry = 60, .value = Bytes::literal("hello")};
  const Envelope tombstone{.kind = Envelope::Kind::tombstone, .stamp = {8}};
  return {"plain", std::string(encode_envelope(value).view()),
          std::string(encode_envelope(tombstone).view())};
}

const Target kEnvelope("envelope", check_envelope, envelopes);

}  // namespace
}  // namespace keyway::fuzz
