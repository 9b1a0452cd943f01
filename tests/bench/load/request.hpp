#pragma once

#include <cstdint>

namespace keyway::bench {

using Key = std::uint32_t;

enum class Verb : std::uint8_t { get, gets, set, add, cas, remove, incr };

/// A request, or one key of a get.
struct Request {
  Verb verb = Verb::get;
  bool is_first = true;  ///< Of its get's keys.
  bool is_last = true;
  Key key = 0;
  std::uint64_t token = 0;  ///< What a `cas` sends, and what a `gets` has found.
};

}  // namespace keyway::bench
