#include "proxy/routing/runtime/value_limiter.hpp"

#include <utility>

namespace keyway::routing {

ValueLimiter::Room::~Room() {
  if (!is_taken_) return;
  limiter_.taken_ -= size_;
  // A waiter may give its room straight back, and must not wake the next from within.
  if (std::exchange(limiter_.is_waking_, true)) return;
  while (!limiter_.waiting_.empty() && limiter_.waiting_.front()->take_if_free()) {
    limiter_.waiting_.pop()->waiter_.resume();
  }
  limiter_.is_waking_ = false;
}

void ValueLimiter::Room::await_suspend(std::coroutine_handle<> waiter) {
  waiter_ = waiter;
  limiter_.waiting_.push(*this);
}

/// The only value may be of any size, or a value above the limit would never pass.
bool ValueLimiter::Room::take_if_free() {
  is_taken_ = limiter_.taken_ == 0 || limiter_.taken_ + size_ <= limit_;
  if (is_taken_) limiter_.taken_ += size_;
  return is_taken_;
}

}  // namespace keyway::routing
