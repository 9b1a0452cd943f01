#pragma once

#include "proxy/routing/replicas/replica_set.hpp"

namespace keyway::routing {

/// Leaves notes (notes.hpp) against the owners that take long over a client's write.
///
/// Such an owner still has the old value. If another owner has no item, because the write is a
/// delete or the new item was evicted, another proxy's repair copies the old value there. The
/// repair's last look takes that copy back, but only if the write has landed or has left its note
/// by then. A write can take longer than that behind large values, or while it waits for its turn.
class WriteWatch : private Timer {
 public:
  WriteWatch(const WriteWatch&) = delete;

 protected:
  /// The watch lasts as long as the object. `pool` and `key` must outlive it.
  WriteWatch(ThreadContext& context, const LocalPool& pool, const Bytes& key)
      : context_(context), pool_(pool), key_(key) {
    if (pool.watches_writes) wait();
  }
  ~WriteWatch() = default;

  [[nodiscard]] virtual bool is_pending_on(const LocalServer& owner) const = 0;

 private:
  void wait();
  void on_time() override;

  ThreadContext& context_;
  const LocalPool& pool_;
  const Bytes& key_;
};

/// For a write that goes through a ReplicaSet.
class ReplicaSetWatch final : public WriteWatch {
 public:
  explicit ReplicaSetWatch(ReplicaSet& replicas)
      : WriteWatch(replicas.context(), replicas.pool(), replicas.key()), replicas_(replicas) {}

 private:
  [[nodiscard]] bool is_pending_on(const LocalServer& owner) const override;

  ReplicaSet& replicas_;
};

}  // namespace keyway::routing
