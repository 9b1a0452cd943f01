#include "proxy/routing/format/manifest.hpp"

#include <fmt/core.h>

#include "proxy/protocol/message/keys.hpp"
#include "proxy/routing/format/record_bytes.hpp"

namespace keyway::routing {
namespace {

constexpr std::uint32_t kManifestFormat = 1;
constexpr std::size_t kManifestChecksumAt = kManifestSize - sizeof(std::uint64_t);

constexpr std::string_view kChunkMark = "~kwc1~";
constexpr std::size_t kChunkSuffixSize = kChunkMark.size() + 16 + 1 + 6;
constexpr std::size_t kMaxChunkKeyStem = 150;
static_assert(kMaxChunkKeyStem + kChunkSuffixSize <= protocol::kMaxBase64KeySize);

std::string manifest_checksum(std::string_view key, std::string_view manifest) {
  const std::string covered = fmt::format("{}{}", manifest.substr(0, kManifestChecksumAt), key);
  return std::string(protocol::BigEndian(stable_hash(covered)).view());
}

bool is_whole_manifest(std::string_view key, std::string_view bytes) {
  return bytes.size() == kManifestSize && bytes.starts_with(kManifestMagic) &&
         bytes.substr(kManifestChecksumAt) == manifest_checksum(key, bytes);
}

}  // namespace

std::string encode_manifest(std::string_view key, const Manifest& manifest) {
  RecordWriter writer;
  writer.number(kManifestFormat);
  writer.number(manifest.id);
  writer.number(manifest.size);
  writer.number(manifest.chunk_size);
  writer.number(manifest.hash);
  const std::string fields = std::string(kManifestMagic) + writer.take();
  return fields + manifest_checksum(key, fields);
}

bool is_manifest(std::string_view key, std::string_view stored) {
  return stored.size() >= kManifestSize &&
         (is_whole_manifest(key, stored.substr(0, kManifestSize)) ||
          is_whole_manifest(key, stored.substr(stored.size() - kManifestSize)));
}

std::optional<Manifest> decode_manifest(std::string_view key, std::string_view stored) {
  if (!is_whole_manifest(key, stored)) return std::nullopt;
  RecordReader reader(stored.substr(0, kManifestChecksumAt).substr(kManifestMagic.size()));
  reader.require(reader.number<std::uint32_t>() == kManifestFormat);
  const Manifest manifest{.id = reader.number<std::uint64_t>(),
                          .size = reader.number<std::uint32_t>(),
                          .chunk_size = reader.number<std::uint32_t>(),
                          .hash = reader.number<std::uint64_t>()};
  reader.require(manifest.chunk_size >= Manifest::kMinChunkSize);
  return reader.is_whole() ? std::optional(manifest) : std::nullopt;
}

std::string chunk_key(std::string_view key, std::uint64_t id, std::size_t index) {
  return fmt::format("{}{}{:016x}~{:06x}", key.substr(0, kMaxChunkKeyStem), kChunkMark, id, index);
}

bool is_chunk_key(std::string_view key) {
  return key.size() > kChunkSuffixSize &&
         key.substr(key.size() - kChunkSuffixSize).starts_with(kChunkMark);
}

}  // namespace keyway::routing
