#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

// How a value is stored in chunks: the value's own key holds a manifest, and each chunk has a key
// of its own. docs/slow-and-large.md gives the layout, which every later release must go on
// reading.
namespace keyway::routing {

inline constexpr std::size_t kManifestSize = 40;
// 0xFE starts no UTF-8 text.
inline constexpr std::string_view kManifestMagic = "\xFEKWC";

struct Manifest {
  static constexpr std::uint32_t kMinChunkSize = 1024;

  std::uint64_t id = 0;  ///< Random for each write, so that no chunk is ever overwritten.
  std::uint32_t size = 0;
  std::uint32_t chunk_size = kMinChunkSize;
  std::uint64_t hash = 0;  ///< Of the whole value.

  [[nodiscard]] std::size_t chunks() const {
    return (std::size_t{size} + chunk_size - 1) / chunk_size;
  }
  bool operator==(const Manifest&) const = default;
};

/// The checksum covers `key`, so a manifest that is stored under another key is an ordinary value.
std::string encode_manifest(std::string_view key, const Manifest& manifest);

/// A quick test, which every value passes for which `is_manifest` holds.
inline bool may_be_manifest(std::string_view stored) {
  return stored.size() >= kManifestSize &&
         (stored.front() == kManifestMagic.front() ||
          stored[stored.size() - kManifestSize] == kManifestMagic.front());
}
/// Also true of a manifest of a later format, and of one that a client has appended or prepended
/// to. No client may be given such bytes.
bool is_manifest(std::string_view key, std::string_view stored);
/// Empty unless `stored` is just a manifest that this release can read.
std::optional<Manifest> decode_manifest(std::string_view key, std::string_view stored);

/// Starts as `key` does, so that routes and hash tags treat a chunk as they treat its key.
std::string chunk_key(std::string_view key, std::uint64_t id, std::size_t index);
bool is_chunk_key(std::string_view key);

}  // namespace keyway::routing
