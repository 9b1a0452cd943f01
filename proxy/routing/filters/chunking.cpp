#include "proxy/routing/filters/chunking.hpp"

#include <optional>

#include "proxy/routing/base/fingerprint.hpp"
#include "proxy/routing/format/stable_hash.hpp"
#include "proxy/routing/replicas/copy_item.hpp"

namespace keyway::routing {
namespace {

// A reader starts over if the value is replaced while it gets the chunks.
constexpr int kMaxAssemblies = 4;
constexpr int kMaxSwaps = 16;

bool is_whole_store(const Command& command) {
  return protocol::carries_value(command.verb) && !protocol::is_join(command.verb);
}

bool is_blind_set(const Command& command) {
  return command.verb == Verb::set && !command.cas && !command.invalidate;
}

/// A command of a pool with `chunk_size` that is more than a get of the value.
class ChunkedCommand {
 public:
  ChunkedCommand(ThreadContext& context, const Downstream& downstream, const Command& command)
      : context_(context), downstream_(downstream), command_(command), key_(command.key) {}

  Task<Reply> run() {
    if (command_.verb == Verb::get && !command_.ttl) co_return co_await tell_size();
    // A small value that would pass for a manifest is stored as a chunk too.
    const bool is_large =
        is_whole_store(command_) && (command_.value.size() > downstream_.settings().chunk_size ||
                                     is_manifest(key_.view(), command_.value.view()));
    Task<Reply> steps = is_large ? store_in_chunks() : run_small(command_);
    const Reply reply = co_await steps;
    // The lock is free by now, so the key's next write does not wait for these deletes.
    if (has_replaced_old_) co_await remove_old_chunks();
    co_return reply;
  }

  /// Deletes the key's item and its chunks, if the item is still `stored`.
  Task<> discard(const Bytes& stored) {
    co_await probe(true);
    if (!found_.ok() || found_.value.view() != stored.view()) co_return;
    Command remove = remove_command(found_.cas);
    remove.key = key_;
    const Reply reply = co_await downstream_.run(remove);
    if (reply.ok()) co_await remove_old_chunks();
  }

 private:
  Chunks chunks_of(const Manifest& manifest) { return {context_, downstream_, key_, manifest}; }

  Scheduler::LockAwaiter lock(LockMode mode) {
    auto& locks = context_.shared.manifest_locks;
    return context_.scheduler.lock(locks[fingerprint_of(key_.view()) % locks.size()], mode);
  }

  /// A meta get can leave the value out. But on a stale item it wins the right to recache, and
  /// handing that back changes the item's CAS value. So where a token has to stay good, or the
  /// value is needed in any case, `whole` asks with a classic `gets`.
  Task<> probe(bool whole) {
    const Command gets{.verb = Verb::get, .wants = {.cas = true}, .key = key_};
    const Command peek{.verb = Verb::get,
                       .wants = {.value = false, .cas = true, .size = true},
                       .key = key_,
                       .no_bump = true};
    whole |= !downstream_.knows_meta();
    if (!whole) found_ = co_await downstream_.run(peek);
    if (whole || (found_.ok() && found_.size == kManifestSize && found_.value.empty())) {
      found_ = co_await downstream_.run(gets);
    }
    if (!found_.ok() || !is_manifest(key_.view(), found_.value.view())) found_.value = {};
    const std::optional<Manifest> manifest = decode_manifest(key_.view(), found_.value.view());
    if (!manifest || manifest != own_) old_ = manifest;
  }

  Task<> remove_old_chunks() {
    if (!old_) co_return;
    Chunks chunks = chunks_of(*old_);
    co_await chunks.remove();
  }

  /// For an `mg` that asks for the size and not the value.
  Task<Reply> tell_size() {
    Reply reply = co_await downstream_.run(command_);
    if (!reply.ok() || reply.size != kManifestSize) co_return reply;
    co_await probe(true);
    if (old_) reply.size = old_->size;
    co_return reply;
  }

  Task<Reply> run_small(const Command& command) {
    const LockGuard guard = co_await lock(LockMode::blind_write);
    const bool removes = command.verb == Verb::remove && (!command.invalidate || command.empties);
    Task<Reply> step =
        is_whole_store(command) || removes ? replace_item(command) : amend_item(command);
    co_return co_await step;
  }

  /// For a delete, or a store of a small value or a manifest.
  Task<Reply> replace_item(const Command& command) {
    if (command.verb == Verb::add) co_return co_await add(command);
    co_await probe(command.cas.has_value());
    const Reply reply = co_await downstream_.run(command);
    // A set that is too large removes the old value.
    has_replaced_old_ = reply.ok() || (reply.status == Status::too_large && is_blind_set(command));
    co_return reply;
  }

  /// Gives the chunks the lifetime that the command gives their manifest.
  Task<Reply> amend_item(const Command& command) {
    // Chunks that are gone may have been replaced by another proxy since the probe.
    for (int attempt = 1; attempt <= kMaxAssemblies; ++attempt) {
      const std::optional<Manifest> incomplete = old_;
      co_await probe(command.cas.has_value());
      if (old_ && old_ == incomplete) break;
      if (old_ && protocol::is_join(command.verb)) {
        co_return Reply::of(Status::server_error, "cannot append or prepend to a chunked value");
      }
      Reply reply = co_await downstream_.run(command);
      if (!old_ || !reply.ok()) co_return reply;
      if (reply.size == kManifestSize) reply.size = old_->size;
      if (!command.ttl) co_return reply;
      Chunks chunks = chunks_of(*old_);
      const bool is_whole = co_await chunks.touch(*command.ttl);
      if (is_whole || command.verb == Verb::remove) co_return reply;
    }
    co_return Reply::of(Status::not_found);
  }

  /// A value that has lost a chunk reads as a miss, so it must not keep an `add` out.
  Task<Reply> add(const Command& command) {
    const Reply reply = co_await downstream_.run(command);
    if (reply.status != Status::not_stored) co_return reply;
    co_await probe(true);
    if (found_.value.empty()) co_return reply;
    if (old_) {
      Chunks chunks = chunks_of(*old_);
      const bool is_whole = co_await chunks.peek();
      if (is_whole) co_return reply;
    }
    const Reply swapped = co_await swap_in(command);
    co_return swapped.ok() || swapped.refused() ? swapped : reply;
  }

  /// Stores in the place of what the last probe found, unless that has changed.
  Task<Reply> swap_in(Command store) {
    store.verb = found_.ok() ? Verb::set : Verb::add;
    if (found_.ok() && found_.cas != 0) store.cas = found_.cas;
    const Reply reply = co_await downstream_.run(std::move(store));
    has_replaced_old_ = reply.ok();
    co_return reply;
  }

  Task<Reply> store_manifest(const Command& store) {
    const LockGuard guard = co_await lock(context_.exclusive_mode);
    const bool is_replace = store.verb == Verb::replace && !store.cas;
    for (int attempt = 1; attempt <= kMaxSwaps && (is_blind_set(store) || is_replace); ++attempt) {
      co_await probe(attempt > 1);
      if (is_replace && !found_.ok()) break;
      const Reply reply = co_await swap_in(store);
      if (reply.ok()) co_return reply;
      // A set has to succeed where a conditional write cannot, as when the primary has just failed.
      if (reply.refused()) break;
      co_await context_.back_off(attempt);
    }
    co_return co_await replace_item(store);
  }

  Task<Reply> store_in_chunks() {
    const Manifest manifest{
        .id = context_.new_id(),
        .size = static_cast<std::uint32_t>(command_.value.size()),
        .chunk_size = static_cast<std::uint32_t>(downstream_.settings().chunk_size),
        .hash = stable_hash(command_.value.view())};
    own_ = manifest;
    Chunks chunks = chunks_of(manifest);
    // A value that is stored as stale keeps the item's lifetime, which is unknown here.
    const bool may_keep_lifetime = command_.invalidate && command_.cas;
    Reply reply =
        co_await chunks.store(command_.value, may_keep_lifetime ? 0 : command_.ttl.value_or(0));
    if (reply.ok()) {
      Command store = command_;
      store.value = Bytes::copy_of(encode_manifest(key_.view(), manifest));
      reply = co_await store_manifest(store);
      reply.size = manifest.size;
    } else if (is_blind_set(command_)) {
      // As in memcached, a set that fails leaves no old value.
      const Command remove{.verb = Verb::remove, .key = key_};
      co_await run_small(remove);
    }
    if (!reply.ok()) co_await chunks.remove();
    co_return reply;
  }

  ThreadContext& context_;
  const Downstream& downstream_;
  const Command& command_;
  const Bytes& key_;
  Reply found_;                  ///< By the last probe, with a value only if that is a manifest.
  std::optional<Manifest> old_;  ///< In `found_`, unless that is `own_`.
  /// A probe finds this manifest after a swap whose outcome was unknown.
  std::optional<Manifest> own_;
  bool has_replaced_old_ = false;
};

}  // namespace

bool Chunking::takes(const config::Pool& settings, const Command& command) {
  if (settings.chunk_size == 0) return false;
  if (command.verb == Verb::get) return !command.wants.value && (command.wants.size || command.ttl);
  // A manifest is no number, so the server refuses to count it.
  return protocol::carries_value(command.verb) || command.verb == Verb::remove ||
         command.verb == Verb::touch;
}

Task<Reply> Chunking::run(Downstream downstream, const Command& command) {
  if (takes(downstream.settings(), command)) {
    ChunkedCommand steps(context_, downstream, command);
    co_return co_await steps.run();
  }
  Reply reply = co_await downstream.run_for_client(command);
  if (!is_incomplete(command, reply)) co_return reply;
  co_return co_await complete(downstream, command, std::move(reply));
}

Task<Reply> Chunking::complete(Downstream downstream, const Command& command, Reply reply) {
  const std::string_view key = command.key.view();
  for (int attempt = 1; attempt <= kMaxAssemblies; ++attempt) {
    const std::optional<Manifest> manifest = decode_manifest(key, reply.value.view());
    if (!reply.ok() || (!manifest && !is_manifest(key, reply.value.view()))) co_return reply;
    if (!manifest || manifest->size > downstream.topology->global().max_value) break;

    Chunks chunks(context_, downstream, command.key, *manifest);
    std::optional<Bytes> value = Bytes();
    if (command.wants.value) {
      // The right to recache is given once, so the get that has won it cannot be run again.
      const bool may_decline = !reply.marks.won;
      if (may_decline && downstream.declines_value(manifest->size)) break;
      ValueLimiter::Room room = chunks.room(limiter_);
      co_await room;
      if (may_decline && downstream.declines_value(manifest->size)) break;
      value = co_await chunks.fetch();
    }
    if (value) {
      if (command.ttl) co_await chunks.touch(*command.ttl);
      reply.value = std::move(*value);
      reply.size = manifest->size;
      co_return reply;
    }

    if (command.vivify) {
      // Only a miss on the server gives one client the right to recache.
      ChunkedCommand steps(context_, downstream, command);
      co_await steps.discard(reply.value);
    }
    Reply again = co_await downstream.run(command);
    if (again.ok() && again.value.view() == reply.value.view()) break;
    reply = std::move(again);
  }
  co_return Reply::of(Status::not_found);
}

}  // namespace keyway::routing
