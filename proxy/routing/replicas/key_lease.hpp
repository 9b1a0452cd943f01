#pragma once

#include <optional>
#include <vector>

#include "proxy/routing/replicas/replica_set.hpp"

namespace keyway::routing {

/// Lets one proxy at a time change a key by a conditional command, even if the proxies reach
/// different owners and so have different primaries.
///
/// The lease is a small item that is added on each writable replica, in the same packet as the
/// command's first read there. Two proxies that reach any replica in common cannot both have it.
/// The key's first owner needs no lease: it is the primary of all who reach it, and decides between
/// them by itself. A key with one replica therefore has no lease.
///
/// A proxy that has seen the same lease for `kPatience` takes it over, so a killed proxy holds a
/// key up no longer than a dead server would. A holder that has been as slow as that checks whether
/// it still has the lease, before it writes and before it answers.
class KeyLease {
 public:
  static constexpr Duration kPatience = std::chrono::milliseconds(500);

  explicit KeyLease(ReplicaSet& replicas) : replicas_(replicas) {}

  /// Sends the requests. The caller sends its reads next, and then awaits the set's replies.
  void send_take();
  /// After those replies: another proxy or thread has the lease on some replica.
  [[nodiscard]] bool is_contended() const;
  /// After those replies: the error of a replica that would not store the lease. Another proxy may
  /// reach that replica and no other, so the command must not write.
  [[nodiscard]] std::optional<Reply> refusal() const;
  /// The lease was taken from a holder whose write may still be on its way.
  [[nodiscard]] bool was_taken_over() const { return taken_over_; }
  /// No lease was needed, or the lease is too young to have been taken over.
  [[nodiscard]] bool is_surely_held() const;
  /// Sends nothing if the lease `is_surely_held`. A hot path asks that first, to save a coroutine.
  Task<bool> is_still_held();

  /// Gives back what was taken, in the background. `guard` keeps this process's next command on the
  /// key waiting until then, which gives other proxies their turn.
  void release(LockGuard guard);
  /// After a contended take and its release, waits until another take is worthwhile. False when the
  /// command has waited too long.
  Task<bool> wait();

 private:
  struct Part {
    LocalServer* server = nullptr;
    SubRequest sub_request;
    bool is_asked = false;  ///< By the latest take, which has not been released.
    bool is_contended = false;
    /// The other holder's item, and since when it has been seen.
    Reply rival{.status = Status::not_found};
    TimePoint rival_since;

    [[nodiscard]] bool is_held() const { return is_asked && sub_request.reply.ok(); }
  };

  Part& part_on(LocalServer& server);

  ReplicaSet& replicas_;
  std::vector<Part, buffer::RecyclingAllocator<Part>> parts_;
  Bytes key_;
  Bytes token_;
  TimePoint taken_at_;
  std::optional<TimePoint> waiting_since_;
  int waits_ = 0;
  bool taken_over_ = false;
};

}  // namespace keyway::routing
