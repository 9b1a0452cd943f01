#pragma once

#include <cstdint>
#include <optional>

#include "proxy/routing/runtime/thread_context.hpp"

namespace keyway::routing {

/// Keeps the values that one command holds, while it waits for other replies, within
/// `limits.memory`. The guard judges only the replies of a step that can be run again, and its
/// ReplicaSet drops every value once the verdict is no.
class ValueGuard {
 public:
  enum class Use : std::uint8_t {
    none,     ///< The step cannot be run again, and keeps whatever comes.
    answer,   ///< A value is for the client, who may decline it when memory is full.
    rewrite,  ///< The command will copy or rewrite the item, and needs room for that.
  };

  ValueGuard(ThreadContext& context, const Topology& topology)
      : context_(context), topology_(topology) {}

  void expect(Use use) { use_ = use; }
  /// `request` is the client's, if that could be submitted again. `copies` is how many servers may
  /// each send the item.
  void judge(const Reply& hit, Call* request, std::size_t copies);

  [[nodiscard]] bool is_memory_tight() const {
    return buffer::bytes_held() > topology_.memory_limit / 2;
  }
  /// The client's answer must be a miss, and the client's side will submit the get again.
  [[nodiscard]] bool is_declined() const { return is_declined_; }
  /// The command must release its locks, await `room`, and start over.
  [[nodiscard]] bool lacks_room() const { return room_ && !room_->is_taken(); }
  [[nodiscard]] bool drops_values() const { return is_declined() || lacks_room(); }
  /// A command waits for room at most once, and keeps the room until it ends.
  [[nodiscard]] ValueLimiter::Room& room() { return *room_; }

 private:
  ThreadContext& context_;
  const Topology& topology_;
  Use use_ = Use::none;
  bool is_declined_ = false;
  std::optional<ValueLimiter::Room> room_;
};

}  // namespace keyway::routing
