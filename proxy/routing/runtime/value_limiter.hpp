#pragma once

#include <coroutine>
#include <cstddef>

#include "proxy/buffer/queue.hpp"

namespace keyway::routing {

/// Bounds the values that one thread fetches for some purpose of its own. A client's limits cannot
/// do that, as a value's size is unknown when the request is admitted.
class ValueLimiter {
 public:
  /// Awaiting it waits for room, in the order of arrival. Destroying it gives the room back.
  class Room {
   public:
    Room(ValueLimiter& limiter, std::size_t size, std::size_t limit)
        : limiter_(limiter), size_(size), limit_(limit) {}
    Room(const Room&) = delete;
    ~Room();

    /// Takes the room if that needs no wait.
    bool try_take() { return is_taken_ || (limiter_.waiting_.empty() && take_if_free()); }
    [[nodiscard]] bool is_taken() const { return is_taken_; }

    bool await_ready() { return try_take(); }
    void await_suspend(std::coroutine_handle<> waiter);
    void await_resume() const {}

   private:
    friend class ValueLimiter;
    bool take_if_free();

    ValueLimiter& limiter_;
    std::size_t size_;
    std::size_t limit_;
    bool is_taken_ = false;
    std::coroutine_handle<> waiter_;
    Room* next_ = nullptr;
  };

 private:
  std::size_t taken_ = 0;
  bool is_waking_ = false;
  buffer::Queue<Room, &Room::next_> waiting_;
};

}  // namespace keyway::routing
