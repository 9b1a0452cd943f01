#include "proxy/routing/format/manifest.hpp"

#include <string>

#include "proxy/protocol/message/keys.hpp"
#include "proxy/protocol/wire/big_endian.hpp"
#include "proxy/routing/format/stable_hash.hpp"
#include "tests/fuzz/target.hpp"

namespace keyway::fuzz {
namespace {

constexpr std::string_view kOwnKey = "key";
constexpr std::size_t kManifestFields = 28;

void check_stored_manifest(std::string_view stored) {
  const auto manifest = routing::decode_manifest(kOwnKey, stored);
  const bool is_hidden = routing::is_manifest(kOwnKey, stored);
  require(!is_hidden || routing::may_be_manifest(stored), "the quick test passes every manifest");
  if (!manifest) return;
  require(is_hidden, "no client is given a manifest");
  require(routing::encode_manifest(kOwnKey, *manifest) == stored, "a manifest has one stored form");
  require(!routing::is_manifest("other", stored), "a manifest belongs to its key");
  const std::size_t room = manifest->chunks() * manifest->chunk_size;
  require(room >= manifest->size && room - manifest->size < manifest->chunk_size,
          "the chunks hold the value, and none is empty");
}

/// A fuzzer seldom hits on a checksum, so the input's first bytes are also sealed as the fields.
void check_sealed_manifest(std::string_view input) {
  if (input.size() < kManifestFields) return;
  std::string stored = std::string(routing::kManifestMagic).append(input, 0, kManifestFields);
  stored += protocol::BigEndian(routing::stable_hash(stored + std::string(kOwnKey))).view();
  const std::string more(input.substr(kManifestFields));
  for (const std::string& item : {stored, stored + more, more + stored}) {
    require(routing::is_manifest(kOwnKey, item), "a manifest of any format stays hidden");
    check_stored_manifest(item);
  }
}

void check_chunk_keys(std::string_view key) {
  if (!protocol::is_valid_key(key)) return;
  const std::string chunk = routing::chunk_key(key, routing::stable_hash(key), key.size());
  require(protocol::is_valid_key(chunk), "every key's chunks have keys that a server takes");
  require(routing::is_chunk_key(chunk), "a chunk's key is known for one");
}

void check_manifest(std::string_view input) {
  check_stored_manifest(input);
  check_sealed_manifest(input);
  check_chunk_keys(input);
}

Seeds manifests() {
  const std::string stored = routing::encode_manifest(kOwnKey, {7, 5'000'000, 1U << 19, 9});
  return {"plain", stored, stored.substr(routing::kManifestMagic.size())};
}

const Target kManifest("manifest", check_manifest, manifests);

}  // namespace
}  // namespace keyway::fuzz
