#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

namespace keyway::bench {

struct Workload {
  std::string protocol = "text";
  bool tls = false;
  bool reconnects = false;  ///< Each request has a connection of its own.
  std::size_t clients = 1;
  std::size_t depth = 1;  ///< The most requests that a client has in flight.
  double rate = 0;        ///< Requests a second in an open loop; 0 makes the loop closed.
  std::size_t keys_per_get = 1;
  std::size_t key_size = 14;
  std::size_t value_size = 100;
  std::uint32_t keys = 100'000;
  char tag = 'a';  ///< Loads with different tags have no key in common.

  // Shares of the requests. The rest are gets.
  double set_share = 0.1;
  double add_share = 0;
  double delete_share = 0;
  double incr_share = 0;
  double cas_share = 0;  ///< A client's `gets`, and then its `cas` with that token, by turns.

  double miss_share = 0;  ///< Of the keys read, the share that was never stored.
  double zipf = 0;        ///< The exponent of key popularity; 0 is uniform.
};

}  // namespace keyway::bench
