#include "tests/bench/load/keyspace.hpp"

#include <cmath>
#include <utility>

namespace keyway::bench {
namespace {

constexpr std::size_t kKeyDigits = 8;

}  // namespace

Keyspace::Keyspace(const Workload& workload)
    : workload_(workload),
      stored_keys_(workload.incr_share > 0 ? 2 * workload.keys : workload.keys),
      noise_(workload.keys + workload.value_size, '\0'),
      name_(std::string(kKeyDigits, '0') + ':' + workload.tag) {
  name_.resize(workload.key_size, 'k');
  std::minstd_rand same_in_every_run;
  for (char& byte : noise_) byte = static_cast<char>(same_in_every_run() >> 8);
  if (workload.zipf > 0) {
    popularity_ = {workload.keys, 0.5, workload.keys + 0.5,
                   [&](double rank) { return std::pow(rank, -workload.zipf); }};
  }
}

Verb Keyspace::pick_verb() {
  double left = roll();
  for (const auto& [verb, share] : {std::pair{Verb::set, workload_.set_share},
                                    {Verb::add, workload_.add_share},
                                    {Verb::remove, workload_.delete_share},
                                    {Verb::incr, workload_.incr_share},
                                    {Verb::cas, workload_.cas_share}}) {
    left -= share;
    if (left < 0) return verb;
  }
  return Verb::get;
}

Key Keyspace::pick_key(Verb verb) {
  const Key key =
      workload_.zipf > 0 ? popularity_(random_) : static_cast<Key>(random_()) % workload_.keys;
  if (verb == Verb::incr) return workload_.keys + key;
  const bool misses =
      verb == Verb::get && workload_.miss_share > 0 && roll() < workload_.miss_share;
  return misses ? stored_keys_ + key : key;
}

// twemproxy's default hash barely mixes a key's last bytes, and bunches keys that share a run of
// digits. It would then get to use fewer servers than the other contenders. So the digits come
// first, and are those of a product that differs for every key.
std::string_view Keyspace::name(Key key) {
  constexpr Key kOddMultiplier = 0x9e3779b9;
  constexpr std::string_view kDigits = "0123456789abcdef";
  Key bits = key * kOddMultiplier;
  for (std::size_t at = 0; at < kKeyDigits; ++at, bits >>= 4) name_[at] = kDigits[bits % 16];
  return name_;
}

}  // namespace keyway::bench
