#pragma once

#include <random>
#include <string>
#include <string_view>

#include "tests/bench/load/request.hpp"
#include "tests/bench/load/workload.hpp"

namespace keyway::bench {

/// The keys, the one value that each may have, and the dice that pick among them. The keys with
/// values come first, then as many counters if the workload has any, and then keys that are never
/// stored.
class Keyspace {
 public:
  explicit Keyspace(const Workload& workload);

  Verb pick_verb();
  Key pick_key(Verb verb);

  [[nodiscard]] Key stored_keys() const { return stored_keys_; }
  [[nodiscard]] bool is_stored(Key key) const { return key < stored_keys_; }
  /// A stored key may be missing, because the workload deletes keys.
  [[nodiscard]] bool may_miss() const { return workload_.delete_share > 0; }

  /// Valid until the next call.
  std::string_view name(Key key);
  /// A window on random bytes, at an offset that no other key shares. A counter starts at zero.
  [[nodiscard]] std::string_view value(Key key) const {
    return key < workload_.keys ? std::string_view(noise_).substr(key, workload_.value_size) : "0";
  }

 private:
  double roll() { return std::generate_canonical<double, 32>(random_); }

  Workload workload_;
  Key stored_keys_;
  /// Seeded anew in each run, or every turn would ask for the same few of millions of keys.
  std::mt19937_64 random_{std::random_device()()};
  std::discrete_distribution<Key> popularity_;
  std::string noise_;
  std::string name_;
};

}  // namespace keyway::bench
