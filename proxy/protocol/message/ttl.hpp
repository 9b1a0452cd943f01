#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>

// memcached reads a ttl of 0 as "never", a negative ttl as "already over", a ttl of up to 30 days
// as seconds from now, and a larger ttl as a Unix time. `now` is in Unix seconds.
namespace keyway::protocol {

inline constexpr std::int32_t kMaxRelativeTtl = 30 * 24 * 60 * 60;

/// The binary protocol has no sign, so "already over" is a Unix time long past.
constexpr std::uint32_t to_binary_ttl(std::int32_t ttl) {
  return ttl < 0 ? kMaxRelativeTtl + 1 : ttl;
}

/// A time beyond what the text protocol can say becomes the latest that it can.
constexpr std::int32_t from_binary_ttl(std::uint32_t ttl) {
  return static_cast<std::int32_t>(
      std::min<std::uint32_t>(ttl, std::numeric_limits<std::int32_t>::max()));
}

/// Empty for "never"; zero or less once the item has expired.
constexpr std::optional<std::int64_t> seconds_left(std::int32_t ttl, std::int64_t now) {
  if (ttl == 0) return std::nullopt;
  return ttl > kMaxRelativeTtl ? ttl - now : ttl;
}

/// The ttl that makes an item last for `seconds`.
constexpr std::int32_t ttl_lasting(std::int64_t seconds, std::int64_t now) {
  if (seconds <= 0) return -1;
  const std::int64_t ttl = seconds > kMaxRelativeTtl ? now + seconds : seconds;
  return static_cast<std::int32_t>(
      std::min<std::int64_t>(ttl, std::numeric_limits<std::int32_t>::max()));
}

}  // namespace keyway::protocol
