#include "proxy/buffer/recycler.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cassert>
#include <new>

#include "proxy/buffer/prefetch.hpp"

namespace keyway::buffer {
namespace {

constexpr std::size_t kMinSize = 64;
// Small objects are taken in long runs and written whole, as are the requests of a multi-get.
constexpr std::size_t kMaxPrefetched = 512;
constexpr std::size_t kMaxSize = std::size_t{1} << 20;

#ifdef __SANITIZE_ADDRESS__
constexpr std::size_t kMaxSpareBytes = 0;  // Reuse would hide a use after free.
#else
constexpr std::size_t kMaxSpareBytes = std::size_t{8} << 20;
#endif

struct Spare {
  Spare* next;
};

struct FreeLists {
  std::array<Spare*, std::bit_width(kMaxSize)> by_size_class{};
  std::size_t bytes = 0;
  std::size_t limit = kMaxSpareBytes;
  std::size_t in_use = 0;  ///< Counted only for an assertion.
};

// No destructor, so that an access needs no guard. A thread that ends calls release_spares().
constinit thread_local FreeLists lists;
std::atomic<std::size_t> held{0};

std::size_t size_class(std::size_t rounded) { return std::countr_zero(rounded); }

void free_to_heap(void* memory, std::size_t size) {
  held.fetch_sub(size, std::memory_order_relaxed);
  ::operator delete(memory);
}

}  // namespace

std::size_t rounded_size(std::size_t size) {
  return size > kMaxSize ? size : std::bit_ceil(std::max(size, kMinSize));
}

void* take(std::size_t size) {
  size = rounded_size(size);
#ifndef NDEBUG
  lists.in_use += size;
#endif
  if (size <= kMaxSize) {
    Spare*& head = lists.by_size_class[size_class(size)];
    if (Spare* spare = head) {
      head = spare->next;
      if (head != nullptr && size <= kMaxPrefetched) prefetch(head, size);
      lists.bytes -= size;
      return spare;
    }
  }
  held.fetch_add(size, std::memory_order_relaxed);
  return ::operator new(size);
}

void give_back(void* memory, std::size_t size) noexcept {
  size = rounded_size(size);
#ifndef NDEBUG
  assert(lists.in_use >= size && "memory must go back on the thread that took it");
  lists.in_use -= size;
#endif
  if (size > kMaxSize || lists.bytes + size > lists.limit) return free_to_heap(memory, size);
  Spare*& head = lists.by_size_class[size_class(size)];
  head = new (memory) Spare{head};
  lists.bytes += size;
}

void release_spares() {
  std::size_t size = 1;
  for (Spare*& head : lists.by_size_class) {
    while (Spare* spare = head) {
      head = spare->next;
      free_to_heap(spare, size);
    }
    size *= 2;
  }
  lists.bytes = 0;
}

void limit_spares(std::size_t bytes) { lists.limit = std::min(bytes, kMaxSpareBytes); }

void exempt_from_bytes_held(std::size_t bytes) { held.fetch_sub(bytes, std::memory_order_relaxed); }

void end_exemption(std::size_t bytes) { held.fetch_add(bytes, std::memory_order_relaxed); }

std::size_t bytes_held() { return held.load(std::memory_order_relaxed); }

}  // namespace keyway::buffer
