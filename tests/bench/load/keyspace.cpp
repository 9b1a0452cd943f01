#include "tests/bench/load/keyspace.hpp"

#include <cmath>
#include <stdexcept>

#include <fmt/core.h>

namespace keyway::bench {

Keyspace::Keyspace(const Workload& workload)
    : workload_(workload),
      dialect_(Dialect::named(workload.protocol)),
      popularity_(workload.keys, 0.5, workload.keys + 0.5,
                  [&](double rank) { return std::pow(rank, -workload.zipf); }),
      noise_(workload.keys + workload.value_size, '\0') {
  if (workload.keys_per_get > 1 && dialect_.before_keys.empty()) {
    throw std::invalid_argument("only the text protocol has several keys in a get");
  }
  for (char& byte : noise_) byte = static_cast<char>(random_());

  for (Key key = 0; key < 2 * workload.keys; ++key) {
    // twemproxy's default hash barely mixes a key's last bytes, so those must not be the ones
    // that differ, or it would get to use fewer servers than the other contenders.
    phrases_.push_back(dialect_.phrases_for(fmt::format("{:08}:bench", key), workload.value_size));
  }
}

Key Keyspace::pick_to_write() {
  return workload_.zipf > 0 ? popularity_(random_) : static_cast<Key>(random_() % workload_.keys);
}

Key Keyspace::pick_to_read() {
  const Key stored = pick_to_write();
  return chance(workload_.miss_share) ? stored + workload_.keys : stored;
}

}  // namespace keyway::bench
