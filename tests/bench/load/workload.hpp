#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

namespace keyway::bench {

struct Workload {
  std::string protocol = "text";
  bool tls = false;
  std::size_t clients = 1;
  std::size_t depth = 1;  ///< Requests that each client keeps in flight.
  std::size_t keys_per_get = 1;
  std::size_t value_size = 100;
  std::uint32_t keys = 10000;
  double set_share = 0.1;
  double miss_share = 0;  ///< Of the keys read, the share that was never stored.
  double zipf = 0;        ///< The exponent of key popularity; 0 is uniform.
};

}  // namespace keyway::bench
