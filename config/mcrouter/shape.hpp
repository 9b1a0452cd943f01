#pragma once

#include <cstdint>

#include "config/mcrouter/route_tree.hpp"

namespace keyway::config::mcrouter {

/// The pool of Keyway's that does the work of one route.
struct Shape {
  Copies copies;
  const Copy* first_read = nullptr;  ///< Among copies that are zones, the one that `get` prefers.
  Copies transition;                 ///< Empty for none.
  const Copy* gutter = nullptr;
  std::uint32_t gutter_ttl = 0;      ///< In seconds; 0 for Keyway's default.
  std::uint32_t near_cache_ttl = 0;  ///< In seconds; 0 for no near cache.
  const Copy* shadow = nullptr;
  double shadow_share = 0;
  bool answers_early = false;
  bool goes_on_after_miss = false;

  /// `copies`, and then those of the transition.
  [[nodiscard]] Copies all_copies() const;

  bool operator==(const Shape&) const = default;
};

/// mcrouter can send each operation elsewhere, and a pool of Keyway's cannot. So the pool is the
/// copies that `set` reaches, and every other operation has to fit those. Warns of each difference.
/// `is_default` says that keys without a routing prefix take this route. Throws Refused.
Shape shape_of(const Handle& handle, bool is_default);

/// Whether the copies are single servers of one pool, among which a key's hash can choose.
bool are_servers_of_one_pool(const Copies& copies);

}  // namespace keyway::config::mcrouter
