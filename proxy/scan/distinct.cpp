#include "proxy/scan/distinct.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "proxy/routing/base/fingerprint.hpp"

namespace keyway::scan {
namespace {

constexpr int kBitsPerSplit = 4;
constexpr int kFingerprintBits = 64;

/// All the keys have the same lowest `used_bits` in their fingerprints.
void distinct_in(KeyList& keys, int used_bits, const OnBatch& on_batch, std::size_t max_batch) {
  keys.rewind();
  if (keys.size() > max_batch && used_bits < kFingerprintBits) {
    std::array<KeyList, 1 << kBitsPerSplit> parts;
    while (const std::optional<ScannedKey> item = keys.next()) {
      parts[(routing::fingerprint_of(item->key) >> used_bits) % parts.size()].add(item->key, 0);
    }
    for (KeyList& part : parts) distinct_in(part, used_bits + kBitsPerSplit, on_batch, max_batch);
    return;
  }

  std::vector<std::string> batch;
  batch.reserve(keys.size());
  while (std::optional<ScannedKey> item = keys.next()) batch.push_back(std::move(item->key));
  std::sort(batch.begin(), batch.end());
  batch.erase(std::unique(batch.begin(), batch.end()), batch.end());
  on_batch(batch);
}

}  // namespace

void for_each_distinct(KeyList& keys, const OnBatch& on_batch, std::size_t max_batch) {
  distinct_in(keys, 0, on_batch, max_batch);
}

}  // namespace keyway::scan
