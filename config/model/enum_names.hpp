#pragma once

#include <array>
#include <string_view>

// How users spell a pool's choices. Each list is in the order of its enum.
namespace keyway::config {

inline constexpr std::array<std::string_view, 2> kConsistencyNames{"plain", "versioned"};
inline constexpr std::array<std::string_view, 2> kOnMissNames{"next", "stop"};
inline constexpr std::array<std::string_view, 3> kFailoverNames{"next", "miss", "error"};
inline constexpr std::array<std::string_view, 2> kWriteWaitNames{"all", "first"};
inline constexpr std::array<std::string_view, 2> kLogFormatNames{"text", "json"};
inline constexpr std::array<std::string_view, 4> kLogLevelNames{"debug", "info", "warning",
                                                                "error"};

}  // namespace keyway::config
