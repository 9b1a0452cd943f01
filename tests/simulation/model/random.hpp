#pragma once

#include <chrono>
#include <cstdint>
#include <initializer_list>
#include <random>

namespace keyway::simulation {

using namespace std::chrono_literals;

/// Since the start of a run.
using Time = std::chrono::nanoseconds;
inline constexpr Time kNever = Time::max();

/// The standard fixes its engines but not its distributions, and a seed must mean the same run
/// everywhere.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  std::uint64_t next() { return engine_(); }
  int below(int bound) { return static_cast<int>(next() % bound); }
  int between(int least, int most) { return least + below(most - least + 1); }
  bool one_in(int odds) { return below(odds) == 0; }
  Time between(Time least, Time most) { return least + Time(next() % (most - least).count()); }

  template <typename Value>
  Value pick(std::initializer_list<Value> values) {
    return values.begin()[below(values.size())];
  }

 private:
  std::mt19937_64 engine_;
};

}  // namespace keyway::simulation
