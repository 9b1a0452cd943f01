#pragma once

#include <cstdint>
#include <random>
#include <string>
#include <string_view>
#include <vector>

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
  [[nodiscard]] std::string_view name(Key key) const { return texts_[key].name; }
  [[nodiscard]] std::string_view set_line(Key key) const { return texts_[key].set_line; }
  [[nodiscard]] std::string_view value_line(Key key) const { return texts_[key].value_line; }

  /// A window on random bytes, at an offset that no other key shares.
  [[nodiscard]] std::string_view value(Key key) const {
    return std::string_view(noise_).substr(key, workload_.value_size);
  }

 private:
  struct Texts {
    std::string name;
    std::string set_line;
    std::string value_line;
  };

  bool chance(double share) { return share > 0 && std::bernoulli_distribution(share)(random_); }

  Workload workload_;
  std::mt19937_64 random_{1};
  std::discrete_distribution<Key> popularity_;
  std::string noise_;
  std::vector<Texts> texts_;  ///< The stored keys, then as many that are never stored.
};

}  // namespace keyway::bench
