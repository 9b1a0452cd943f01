#pragma once

#include <cstddef>

namespace keyway::buffer {

/// Starts to load every cache line that the `size` bytes at `memory` touch, to be written.
inline void prefetch(const void* memory, std::size_t size) {
  constexpr std::size_t kCacheLine = 64;
  const char* bytes = static_cast<const char*>(memory);
#pragma GCC unroll 8
  for (std::size_t at = 0; at < size; at += kCacheLine) __builtin_prefetch(bytes + at, 1);
  __builtin_prefetch(bytes + size - 1, 1);
  // GCC would take a function that only prefetches for pure, and drop the calls of it.
  asm volatile("");
}

}  // namespace keyway::buffer
