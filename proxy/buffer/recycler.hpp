#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <bit>
#include <cassert>
#include <cstddef>
#include <new>

#include "proxy/buffer/prefetch.hpp"

// Per-thread free lists, which keep the request path off the heap once it is warm. Memory must go
// back on the thread that took it.
namespace keyway::buffer {

// In the header, so that the size class of an object is worked out at compile time.
namespace detail {

inline constexpr std::size_t kMinSize = 64;
// Small objects are taken in long runs and written whole, as are the requests of a multi-get.
inline constexpr std::size_t kMaxPrefetched = 512;
inline constexpr std::size_t kMaxSize = std::size_t{1} << 20;

#ifdef __SANITIZE_ADDRESS__
inline constexpr std::size_t kMaxSpareBytes = 0;  // Reuse would hide a use after free.
#else
inline constexpr std::size_t kMaxSpareBytes = std::size_t{8} << 20;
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
inline constinit thread_local FreeLists lists;

inline constinit std::atomic<std::size_t> held{0};  ///< See `bytes_held`.

void* take_from_heap(std::size_t size);
void free_to_heap(void* memory, std::size_t size) noexcept;

}  // namespace detail

/// The number of bytes that `take(size)` really provides.
constexpr std::size_t rounded_size(std::size_t size) {
  return size > detail::kMaxSize ? size : std::bit_ceil(std::max(size, detail::kMinSize));
}

[[gnu::always_inline]] inline void* take(std::size_t wanted) {
  using detail::lists;
  const std::size_t size = rounded_size(wanted);
#ifndef NDEBUG
  lists.in_use += size;
#endif
  if (size > detail::kMaxSize) return detail::take_from_heap(size);
  detail::Spare*& head = lists.by_size_class[std::countr_zero(size)];
  detail::Spare* spare = head;
  if (spare == nullptr) return detail::take_from_heap(size);
  head = spare->next;
  if (head != nullptr && size <= detail::kMaxPrefetched) prefetch(head, wanted);
  lists.bytes -= size;
  return spare;
}

[[gnu::always_inline]] inline void give_back(void* memory, std::size_t size) noexcept {
  using detail::lists;
  size = rounded_size(size);
#ifndef NDEBUG
  assert(lists.in_use >= size && "memory must go back on the thread that took it");
  lists.in_use -= size;
#endif
  if (size > detail::kMaxSize || lists.bytes + size > lists.limit) {
    return detail::free_to_heap(memory, size);
  }
  detail::Spare*& head = lists.by_size_class[std::countr_zero(size)];
  head = new (memory) detail::Spare{head};
  lists.bytes += size;
}

/// Returns this thread's spare memory to the heap.
void release_spares();
/// Sets how much this thread may keep spare from now on.
void limit_spares(std::size_t bytes);

/// What all threads hold from the heap, in use or spare.
inline std::size_t bytes_held() { return detail::held.load(std::memory_order_relaxed); }
/// For memory that was taken here, and has a limit of its own. The exemption must end before the
/// memory is given back.
void exempt_from_bytes_held(std::size_t bytes);
void end_exemption(std::size_t bytes);

/// A base that makes `new` and `delete` use the free lists.
struct Recycled {
  [[gnu::always_inline]] static void* operator new(std::size_t size) { return take(size); }
  [[gnu::always_inline]] static void operator delete(void* memory, std::size_t size) noexcept {
    give_back(memory, size);
  }
};

/// An allocator that makes a container use the free lists.
template <typename Item>
struct RecyclingAllocator {
  using value_type = Item;

  Item* allocate(std::size_t count) { return static_cast<Item*>(take(count * sizeof(Item))); }
  void deallocate(Item* items, std::size_t count) noexcept {
    give_back(items, count * sizeof(Item));
  }
  bool operator==(const RecyclingAllocator&) const = default;
};

}  // namespace keyway::buffer
