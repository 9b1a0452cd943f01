#pragma once

#include <cstddef>

// The most that a server's reply may hold. Anything longer is garbage.
namespace keyway::protocol {

inline constexpr std::size_t kMaxServerLine = 2048;
inline constexpr std::size_t kMaxServerStats = std::size_t{1} << 20;
inline constexpr std::size_t kMaxServerItem = std::size_t{1} << 30;  ///< As for `memcached -I`.

}  // namespace keyway::protocol
