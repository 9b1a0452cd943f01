#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "proxy/scan/key_list.hpp"

namespace keyway::scan {

/// About 80 MB if every key is as long as a key can be.
inline constexpr std::size_t kMaxKeysInMemory = 250'000;

using OnBatch = std::function<void(const std::vector<std::string>& keys)>;

/// Passes each key of `keys` on once, in sorted batches. A list that is longer than `max_batch` is
/// first split into files by the keys' hashes, which keeps all the copies of a key together.
void for_each_distinct(KeyList& keys, const OnBatch& on_batch,
                       std::size_t max_batch = kMaxKeysInMemory);

}  // namespace keyway::scan
