#pragma once

#include "proxy/routing/filters/chunks.hpp"

namespace keyway::routing {

/// One thread's filter for `chunk_size`. A larger value is stored as chunks under a new random id,
/// and then its key is given a manifest that names the id. So a reader sees the whole of one write,
/// or misses.
///
///   get            the command itself; if it finds a manifest, get the chunks
///   large store    store the chunks, probe, store the manifest, and delete the old chunks
///   other writes   probe, the command itself, and then delete or touch the old chunks
///
/// The *probe* looks for the manifest that a write is about to replace, whose chunks would
/// otherwise stay behind. The key's manifest lock keeps a large store apart from this process's
/// other writes, and a large set or replace is a cas.
///
/// A pool without `chunk_size` only reads chunks, so that proxies need not agree on the
/// setting.
class Chunking {
 public:
  explicit Chunking(ThreadContext& context) : context_(context) {}

  /// Whether `command` has to go through `run`. The reply to any other command has to go through
  /// `complete` if it is `incomplete`.
  static bool takes(const config::Pool& settings, const Command& command);
  static bool is_incomplete(const Command& command, const Reply& reply) {
    return may_be_manifest(reply.value.view()) && command.verb == Verb::get && reply.ok() &&
           is_manifest(command.key.view(), reply.value.view());
  }

  /// Serves any command that has a key. `command` must outlive the task, here and below.
  Task<Reply> run(Downstream downstream, const Command& command);
  /// Puts the value in the place of a manifest in `reply`.
  Task<Reply> complete(Downstream downstream, const Command& command, Reply reply);

 private:
  ThreadContext& context_;
  ValueLimiter limiter_;  ///< For the values that are being put together.
};

}  // namespace keyway::routing
