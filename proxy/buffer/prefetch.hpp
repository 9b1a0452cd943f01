#pragma once

#include <cstddef>

namespace keyway::buffer {

/// Starts to load every cache line that the `size` bytes at `memory` touch, to be written.
inline void prefetch(const void* memory, std::size_t size) {
  constexpr std::size_t kCacheLine = 64;
  const char* bytes = static_cast<const char*>(memory);
  for (std::size_t at = 0; at < size; at += kCacheLine) __builtin_prefetch(bytes + at, 1);
  __builtin_prefetch(bytes + size - 1, 1);
}

}  // namespace keyway::buffer
