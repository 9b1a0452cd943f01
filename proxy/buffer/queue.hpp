#pragma once

#include <cstddef>
#include <utility>

#include "proxy/buffer/prefetch.hpp"

namespace keyway::buffer {

/// A first-in, first-out list threaded through its items' `Next` member. The queue owns nothing,
/// and needs no memory of its own. Items can be walked by following that member.
///
/// `Extent` is how many bytes from an item's start its user is likely to touch. It exceeds the
/// item's size where items are the bases of larger objects.
template <typename Item, auto Next, std::size_t Extent = sizeof(Item)>
class Queue {
 public:
  [[nodiscard]] bool empty() const { return first_ == nullptr; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] Item* front() const { return first_; }

  void push(Item& item) {
    item.*Next = nullptr;
    (first_ ? last_->*Next : first_) = &item;
    last_ = &item;
    ++size_;
  }

  /// Null when the queue is empty. The item behind is fetched early: with thousands of keys in
  /// flight, it has left the cache since it was pushed.
  Item* pop() {
    if (empty()) return nullptr;
    --size_;
    Item* item = std::exchange(first_, first_->*Next);
    if (first_ != nullptr) prefetch(first_, Extent);
    return item;
  }

  /// Moves everything out, so that it can be worked through while new items arrive here.
  Queue take_all() { return std::exchange(*this, {}); }

 private:
  Item* first_ = nullptr;
  Item* last_ = nullptr;
  std::size_t size_ = 0;
};

}  // namespace keyway::buffer
