#include "proxy/buffer/recycler.hpp"

namespace keyway::buffer {

void* detail::take_from_heap(std::size_t size) {
  held.fetch_add(size, std::memory_order_relaxed);
  return ::operator new(size);
}

void detail::free_to_heap(void* memory, std::size_t size) noexcept {
  held.fetch_sub(size, std::memory_order_relaxed);
  ::operator delete(memory);
}

void release_spares() {
  std::size_t size = 1;
  for (detail::Spare*& head : detail::lists.by_size_class) {
    while (detail::Spare* spare = head) {
      head = spare->next;
      detail::free_to_heap(spare, size);
    }
    size *= 2;
  }
  detail::lists.bytes = 0;
}

void limit_spares(std::size_t bytes) {
  detail::lists.limit = std::min(bytes, detail::kMaxSpareBytes);
}

void exempt_from_bytes_held(std::size_t bytes) {
  detail::held.fetch_sub(bytes, std::memory_order_relaxed);
}

void end_exemption(std::size_t bytes) { detail::held.fetch_add(bytes, std::memory_order_relaxed); }

}  // namespace keyway::buffer
