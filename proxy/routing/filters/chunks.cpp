#include "proxy/routing/filters/chunks.hpp"

#include <algorithm>
#include <utility>

#include "proxy/protocol/message/ttl.hpp"
#include "proxy/routing/format/stable_hash.hpp"

namespace keyway::routing {
namespace {

constexpr std::size_t kMaxChunksInFlight = 256;
constexpr std::size_t kMaxChunkBytesInFlight = std::size_t{8} << 20;
// A value that is being put together takes up to twice its size.
constexpr std::size_t kMemoryShareOfAssembly = 8;
// Chunks are stored before their manifest, and each repair takes a second off a lifetime.
constexpr std::int64_t kSpareSeconds = 10;

}  // namespace

Chunks::Chunks(ThreadContext& context, const Downstream& downstream, const Bytes& key,
               const Manifest& manifest)
    : context_(context), downstream_(downstream), key_(key), manifest_(manifest) {}

Task<Reply> Chunks::store(const Bytes& value, std::int32_t ttl) {
  return for_each({.verb = Verb::set, .value = value, .ttl = outlasting(ttl)});
}

ValueLimiter::Room Chunks::room(ValueLimiter& limiter) const {
  const Topology& topology = downstream_.topology->global();
  return {limiter, manifest_.size,
          topology.memory_limit / kMemoryShareOfAssembly / topology.workers};
}

Task<std::optional<Bytes>> Chunks::fetch() {
  const buffer::BlockRef block = buffer::Block::with_room_for(manifest_.size);
  const Command get{.verb = Verb::get};
  const Reply outcome = co_await for_each(get, block->begin());
  const std::string_view whole(block->begin(), manifest_.size);
  if (!outcome.ok() || stable_hash(whole) != manifest_.hash) co_return std::nullopt;
  co_return Bytes(block, whole);
}

Task<bool> Chunks::peek() {
  const bool knows_meta = downstream_.knows_meta();
  const Command get{.verb = Verb::get, .wants = {.value = !knows_meta}, .no_bump = knows_meta};
  const Reply outcome = co_await for_each(get);
  co_return outcome.status != Status::not_found;
}

Task<bool> Chunks::touch(std::int32_t ttl) {
  const Command command{.verb = Verb::touch, .ttl = outlasting(ttl)};
  const Reply outcome = co_await for_each(command);
  co_return outcome.ok();
}

Task<> Chunks::remove() {
  const Command command{.verb = Verb::remove};
  co_await for_each(command);
}

Task<Reply> Chunks::for_each(Command command, char* whole) {
  const bool moves_value = whole != nullptr || command.verb == Verb::set;
  downstream_.is_bulk = moves_value && manifest_.size >= kBulkSize;
  const std::size_t window =
      std::clamp<std::size_t>(kMaxChunkBytesInFlight / manifest_.chunk_size, 1, kMaxChunksInFlight);
  Reply failure;
  for (std::size_t index = 0; index < manifest_.chunks();) {
    TaskGroup group;
    for (const std::size_t end = std::min(index + window, manifest_.chunks()); index < end;
         ++index) {
      group.start(send(command, index, whole, failure));
    }
    co_await group;
    if (!failure.ok() && command.verb != Verb::remove) break;
  }
  co_return failure;
}

Task<> Chunks::send(Command command, std::size_t index, char* whole, Reply& failure) {
  const std::size_t offset = index * manifest_.chunk_size;
  const std::size_t size = std::min<std::size_t>(manifest_.chunk_size, manifest_.size - offset);
  command.key = Bytes::copy_of(chunk_key(key_.view(), manifest_.id, index));
  if (command.verb == Verb::set) {
    command.value = command.value.slice(command.value.view().substr(offset, size));
  }
  Reply reply = co_await downstream_.run(std::move(command));
  if (whole != nullptr && reply.ok()) {
    if (reply.value.size() != size) reply = Reply::of(Status::not_found);
    reply.value.view().copy(whole + offset, size);
  }
  if (failure.ok() && !reply.ok()) failure = std::move(reply);
}

std::int32_t Chunks::outlasting(std::int32_t ttl) const {
  const std::int64_t now = context_.unix_time();
  const auto left = protocol::seconds_left(ttl, now);
  return left && *left > 0 ? protocol::ttl_lasting(*left + kSpareSeconds, now) : ttl;
}

}  // namespace keyway::routing
