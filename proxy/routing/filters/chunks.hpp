#pragma once

#include <optional>

#include "proxy/routing/filters/downstream.hpp"
#include "proxy/routing/format/manifest.hpp"
#include "proxy/routing/runtime/thread_context.hpp"

namespace keyway::routing {

/// The chunks of one write of `key`. Each chunk is an ordinary item with owners of its own, so it
/// is copied, repaired, swept and hedged as any item is.
class Chunks {
 public:
  /// `key` and `manifest` must outlive the object.
  Chunks(ThreadContext& context, const Downstream& downstream, const Bytes& key,
         const Manifest& manifest);

  /// `ttl` is the manifest's. Returns the first failure, or success.
  Task<Reply> store(const Bytes& value, std::int32_t ttl);
  /// Empty unless every chunk is there, and together they have the manifest's hash. The caller must
  /// have `room` for the value.
  Task<std::optional<Bytes>> fetch();
  [[nodiscard]] ValueLimiter::Room room(ValueLimiter& limiter) const;
  /// Each returns whether every chunk is there.
  Task<bool> peek();
  Task<bool> touch(std::int32_t ttl);
  Task<> remove();

 private:
  /// Sends `command` for each chunk, with that chunk's part of the value. The chunks that a get
  /// finds are copied to `whole`, if given. Stops after a failure, except for a delete.
  Task<Reply> for_each(Command command, char* whole = nullptr);
  Task<> send(Command command, std::size_t index, char* whole, Reply& failure);
  [[nodiscard]] std::int32_t outlasting(std::int32_t ttl) const;

  ThreadContext& context_;
  Downstream downstream_;
  const Bytes& key_;
  const Manifest& manifest_;
};

}  // namespace keyway::routing
