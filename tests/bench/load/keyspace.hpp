#pragma once

#include <cstdint>
#include <random>
#include <string>
#include <string_view>
#include <vector>

#include "tests/bench/load/dialect.hpp"
#include "tests/bench/load/workload.hpp"

namespace keyway::bench {

using Key = std::uint32_t;

/// The keys, the one value that each may have, and the dice that pick among them. Every piece of
/// protocol text is made in advance, to keep the generator far cheaper than what it measures.
class Keyspace {
 public:
  explicit Keyspace(const Workload& workload);

  bool next_is_set() { return chance(workload_.set_share); }
  Key pick_to_write();
  Key pick_to_read();

  [[nodiscard]] bool is_stored(Key key) const { return key < workload_.keys; }
  [[nodiscard]] const Dialect& dialect() const { return dialect_; }
  [[nodiscard]] const Dialect::Phrases& phrases(Key key) const { return phrases_[key]; }

  /// A window on random bytes, at an offset that no other key shares.
  [[nodiscard]] std::string_view value(Key key) const {
    return std::string_view(noise_).substr(key, workload_.value_size);
  }

 private:
  bool chance(double share) { return share > 0 && std::bernoulli_distribution(share)(random_); }

  Workload workload_;
  const Dialect& dialect_;
  std::mt19937_64 random_{1};
  std::discrete_distribution<Key> popularity_;
  std::string noise_;
  /// The stored keys, then as many that are never stored.
  std::vector<Dialect::Phrases> phrases_;
};

}  // namespace keyway::bench
