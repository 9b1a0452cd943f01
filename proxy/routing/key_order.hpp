#pragma once

#include <array>
#include <cassert>

#include "proxy/buffer/prefetch.hpp"
#include "proxy/routing/operation.hpp"

namespace keyway::routing {

/// Makes one client's commands on one key take effect in the order sent, whichever connections and
/// retries they take. Such commands form a queue, in which reads overlap and a write runs alone.
class KeyOrder {
 public:
  /// Comes before `join`, and starts to load what that will read.
  void assign(Operation& operation, std::uint64_t queue_id) const {
    operation.queue_id_ = queue_id;
    buffer::prefetch(&buckets_[queue_id % buckets_.size()], 1);
  }

  /// Puts `operation` last in its queue, and returns whether it may start now.
  bool join(Operation& operation) {
    assert(!starting_ && "`start` must not call back in");
    Operation*& newest = newest_in(operation.queue_id_);
    Operation* earlier = newest;
    operation.earlier_ = earlier;
    operation.later_ = nullptr;
    put_in_bucket(operation, newest, earlier != nullptr ? earlier->next_queue_ : nullptr);
    if (earlier != nullptr) earlier->later_ = &operation;
    operation.started_ = earlier == nullptr || (earlier->started_ && overlap(*earlier, operation));
    return operation.started_;
  }

  /// Takes `operation` out of its queue, and calls `start` for each operation that may start now.
  /// `start` must not call `join` or `leave`.
  template <typename Start>
  void leave(Operation& operation, Start start) {
    assert(!starting_ && "`start` must not call back in");
    assert(operation.started_);
    Operation* earlier = operation.earlier_;
    Operation* later = operation.later_;
    if (earlier != nullptr) earlier->later_ = later;
    if (later != nullptr) {
      later->earlier_ = earlier;
    } else if (earlier != nullptr) {
      put_in_bucket(*earlier, *operation.link_, operation.next_queue_);
    } else {
      *operation.link_ = operation.next_queue_;
      if (operation.next_queue_ != nullptr) operation.next_queue_->link_ = operation.link_;
    }

    if (earlier != nullptr) return;
    for (Operation* next = later; next != nullptr && !next->started_; next = next->later_) {
      if (next != later && !overlap(*later, *next)) break;
      next->started_ = true;
      starting_ = true;
      start(*next);
      starting_ = false;
    }
  }

 private:
  static bool overlap(const Operation& a, const Operation& b) {
    return a.command->only_reads() && b.command->only_reads();
  }

  /// Makes `newest` stand for its queue in a bucket's list, between `link` and `next`.
  static void put_in_bucket(Operation& newest, Operation*& link, Operation* next) {
    link = &newest;
    newest.link_ = &link;
    newest.next_queue_ = next;
    if (next != nullptr) next->link_ = &newest.next_queue_;
  }

  /// The pointer to the queue's newest operation, or the null pointer where that operation would
  /// go.
  Operation*& newest_in(std::uint64_t queue_id) {
    Operation** link = &buckets_[queue_id % buckets_.size()];
    while (*link != nullptr && (*link)->queue_id_ != queue_id) link = &(*link)->next_queue_;
    return *link;
  }

  std::array<Operation*, 8192> buckets_{};
  bool starting_ = false;  ///< `leave` is calling `start`.
};

}  // namespace keyway::routing
