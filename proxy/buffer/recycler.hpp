#pragma once

#include <cstddef>

// Per-thread free lists, which keep the request path off the heap once it is warm. Memory must go
// back on the thread that took it.
namespace keyway::buffer {

/// The number of bytes that `take(size)` really provides.
std::size_t rounded_size(std::size_t size);

void* take(std::size_t size);
void give_back(void* memory, std::size_t size) noexcept;

/// Returns this thread's spare memory to the heap.
void release_spares();
/// Sets how much this thread may keep spare from now on.
void limit_spares(std::size_t bytes);

/// What all threads hold from the heap, in use or spare.
std::size_t bytes_held();
/// For memory that was taken here, and has a limit of its own. The exemption must end before the
/// memory is given back.
void exempt_from_bytes_held(std::size_t bytes);
void end_exemption(std::size_t bytes);

/// A base that makes `new` and `delete` use the free lists.
struct Recycled {
  static void* operator new(std::size_t size) { return take(size); }
  static void operator delete(void* memory, std::size_t size) noexcept { give_back(memory, size); }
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
