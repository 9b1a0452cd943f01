#include "proxy/routing/filters/chunking.hpp"

#include <algorithm>
#include <optional>

#include "proxy/routing/format/stable_hash.hpp"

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
    // A small value that would pass for a manifest is stored as a chunk too.
    const bool is_large =
        is_whole_store(command_) && (command_.value.size() > downstream_.settings().chunk_size ||
                                     is_manifest(key_.view(), command_.value.view()));
    return is_large ? store_in_chunks() : apply(command_);
  }

 private:
  Chunks chunks_of(const Manifest& manifest) { return {context_, downstream_, key_, manifest}; }

  Task<> probe() {
    const bool knows_meta = downstream_.knows_meta();
    Command get{.verb = Verb::get,
                .wants = {.value = !knows_meta, .cas = true, .size = knows_meta},
                .key = key_,
                .no_bump = knows_meta};
    found_ = co_await downstream_.run(get);
    if (found_.ok() && found_.size == kManifestSize && found_.value.empty()) {
      get.wants.value = true;
      found_ = co_await downstream_.run(get);
    }
    old_ = found_.ok() ? decode_manifest(key_.view(), found_.value.view()) : std::nullopt;
  }

  Task<> remove_old_chunks() {
    if (!old_) co_return;
    Chunks chunks = chunks_of(*old_);
    co_await chunks.remove();
  }

  /// Runs a command whose value is small or a manifest, and does to the old chunks what the command
  /// has done to their manifest.
  Task<Reply> apply(const Command& command) {
    if (command.verb == Verb::add) co_return co_await add(command);
    co_await probe();
    if (old_ && protocol::is_join(command.verb)) {
      co_return Reply::of(Status::server_error, "cannot append or prepend to a chunked value");
    }
    Reply reply = co_await downstream_.run(command);
    if (!old_) co_return reply;

    const bool removes = command.verb == Verb::remove && (!command.invalidate || command.empties);
    if (is_whole_store(command) || removes) {
      // A set that is too large removes the old value.
      const bool is_gone =
          reply.ok() || (reply.status == Status::too_large && is_blind_set(command));
      if (is_gone) co_await remove_old_chunks();
      co_return reply;
    }
    if (!reply.ok()) co_return reply;
    if (reply.size == kManifestSize) reply.size = old_->size;
    if (!command.ttl) co_return reply;
    Chunks chunks = chunks_of(*old_);
    const bool is_whole = co_await chunks.touch(*command.ttl);
    co_return is_whole || command.verb == Verb::remove ? reply : Reply::of(Status::not_found);
  }

  /// A value that has lost a chunk reads as a miss, so it must not keep an `add` out.
  Task<Reply> add(const Command& command) {
    const Reply reply = co_await downstream_.run(command);
    if (reply.status != Status::not_stored) co_return reply;
    co_await probe();
    if (!old_) co_return reply;
    Chunks chunks = chunks_of(*old_);
    const bool is_whole = co_await chunks.peek();
    if (is_whole) co_return reply;
    const Reply swapped = co_await swap_in(command);
    co_return swapped.ok() || swapped.refused() ? swapped : reply;
  }

  /// Stores in the place of what the last probe found, unless that has changed.
  Task<Reply> swap_in(Command store) {
    store.verb = found_.ok() ? Verb::set : Verb::add;
    if (found_.ok() && found_.cas != 0) store.cas = found_.cas;
    const Reply reply = co_await downstream_.run(std::move(store));
    if (reply.ok()) co_await remove_old_chunks();
    co_return reply;
  }

  /// Of writers that race, each has to know whose manifest it replaces, or the chunks of all but
  /// one would stay behind.
  Task<Reply> set(const Command& store) {
    for (int attempt = 1; attempt <= kMaxSwaps; ++attempt) {
      co_await probe();
      const Reply reply = co_await swap_in(store);
      if (reply.ok()) co_return reply;
      if (reply.refused()) break;
      co_await context_.back_off(attempt);
    }
    // A set has to succeed where a conditional write cannot, as when the primary has just failed.
    const Reply reply = co_await downstream_.run(store);
    if (reply.ok()) co_await remove_old_chunks();
    co_return reply;
  }

  Task<Reply> store_in_chunks() {
    const Manifest manifest{
        .id = context_.new_id(),
        .size = static_cast<std::uint32_t>(command_.value.size()),
        .chunk_size = static_cast<std::uint32_t>(downstream_.settings().chunk_size),
        .hash = stable_hash(command_.value.view())};
    Chunks chunks = chunks_of(manifest);
    Reply reply = co_await chunks.store(command_.value, command_.ttl.value_or(0));
    if (reply.ok()) {
      Command store = command_;
      store.value = Bytes::copy_of(encode_manifest(key_.view(), manifest));
      Task<Reply> step = is_blind_set(store) ? set(store) : apply(store);
      reply = co_await step;
      reply.size = manifest.size;
    } else if (is_blind_set(command_)) {
      // As in memcached, a set that fails leaves no old value.
      const Command remove{.verb = Verb::remove, .key = key_};
      co_await apply(remove);
    }
    if (!reply.ok()) co_await chunks.remove();
    co_return reply;
  }

  ThreadContext& context_;
  const Downstream& downstream_;
  const Command& command_;
  const Bytes& key_;
  Reply found_;                  ///< By the last probe.
  std::optional<Manifest> old_;  ///< In `found_`.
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
  Reply reply = co_await downstream.run(command);
  if (!is_incomplete(command, reply)) co_return reply;
  co_return co_await complete(downstream, command, std::move(reply));
}

Task<Reply> Chunking::complete(Downstream downstream, const Command& command, Reply reply) {
  const std::string_view key = command.key.view();
  for (int attempt = 1;; ++attempt) {
    if (!reply.ok() || !is_manifest(key, reply.value.view())) co_return reply;
    const std::optional<Manifest> manifest = decode_manifest(key, reply.value.view());
    if (!manifest) break;

    Chunks chunks(context_, downstream, command.key, *manifest);
    std::optional<Bytes> value = Bytes();
    if (command.wants.value) value = co_await chunks.fetch(limiter_);
    if (value) {
      if (command.ttl) co_await chunks.touch(*command.ttl);
      reply.value = std::move(*value);
      reply.size = manifest->size;
      co_return reply;
    }
    if (attempt == kMaxAssemblies) break;
    Reply again = co_await downstream.run(command);
    if (again.ok() && again.value.view() == reply.value.view()) break;
    reply = std::move(again);
  }
  co_return Reply::of(Status::not_found);
}

}  // namespace keyway::routing
