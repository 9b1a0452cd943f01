#include "proxy/routing/filters/near_cache.hpp"

#include <algorithm>

namespace keyway::routing {
namespace {

using namespace std::chrono_literals;

// Roughly what an item's entries in the list and the table take.
constexpr std::size_t kItemOverhead = 192;
// A look-up checks an item's time itself, so dropping items only frees memory.
constexpr Duration kDropInterval = 1s;
constexpr Duration kPassMarkedFor = 1s;

std::size_t footprint_of(const Bytes& value) {
  return buffer::rounded_size(value.size() + buffer::Block::kHeaderSize);
}

/// Only a server knows when an item was last read, and who may recache it.
bool can_be_served_from_memory(const Command& command) {
  return command.verb == Verb::get && command.only_reads() && !command.recache &&
         !command.wants.history;
}

}  // namespace

NearCache::Verdict NearCache::look_up(const LocalPool& pool, Call& get, bool is_hot) {
  if (!can_be_served_from_memory(*get.command)) return Verdict::pass;
  const std::string_view key = get.command->key.view();
  PoolItems& cached = pools_[pool.plan->id];
  if (const auto found = cached.by_key.find(key); found != cached.by_key.end()) {
    const Item& item = *found->second;
    const TimePoint now = context_.now();
    if (now < item.expires && item.reply.marks.any()) return Verdict::pass;
    if (now < item.expires &&
        item.generation == context_.shared.generations.of(get.key_fingerprint)) {
      get.reply = item.reply;
      if (get.reply.ttl > 0) get.reply.ttl -= static_cast<std::int32_t>((now - item.asked_at) / 1s);
      context_.counters.near_cache_hits.add();
      return Verdict::hit;
    }
    erase(cached, found->second);
  }

  const auto is_prefix = [key](const std::string& prefix) { return key.starts_with(prefix); };
  const bool is_wanted =
      is_hot || std::ranges::any_of(pool.plan->settings.near_cache->prefixes, is_prefix);
  return is_wanted && get.command->wants.value && !filling_.contains(get.key_fingerprint)
             ? Verdict::fill
             : Verdict::pass;
}

Task<Reply> NearCache::fill(Downstream downstream, const Call& get) {
  Command fetch = *get.command;
  // Without a lifetime from the server, an item could be served after it has expired.
  if (!downstream.knows_meta() && !downstream.pool->plan->versioned()) {
    co_return co_await chunking_.run(downstream, fetch);
  }
  fetch.wants.cas = fetch.wants.ttl = true;

  WriteGenerations& generations = context_.shared.generations;
  generations.begin_counting();
  Item item{.key = std::string(fetch.key.view()),
            .generation = generations.of(get.key_fingerprint),
            .asked_at = context_.now()};
  filling_.insert(get.key_fingerprint);
  const Reply reply = co_await chunking_.run(downstream, fetch);
  filling_.erase(get.key_fingerprint);

  const bool is_current = downstream.topology == context_.topology.get() &&
                          item.generation == generations.of(get.key_fingerprint);
  if (reply.marks.any() && downstream.topology == context_.topology.get()) {
    // Each fill of a stale item would change its CAS value, as the right to recache is handed back.
    item.reply.marks = reply.marks;
    item.expires = context_.now() + kPassMarkedFor;
    insert(downstream, std::move(item));
    co_return reply;
  }
  if (!reply.ok() || !is_current) co_return reply;
  Duration lifetime = downstream.settings().near_cache->ttl;
  // Servers count in whole seconds, so the last of them may be nearly over.
  if (reply.ttl != protocol::kForever)
    lifetime = std::min<Duration>(lifetime, (reply.ttl - 1) * 1s);
  item.expires = std::min(item.asked_at + lifetime, generations.unflushed_until(item.asked_at));
  item.reply = reply;
  if (item.expires > context_.now()) insert(downstream, std::move(item));
  co_return reply;
}

void NearCache::poll() {
  for (auto& [id, pool] : pools_) {
    while (!pool.items.empty() && pool.items.front().expires <= context_.now()) {
      erase(pool, pool.items.begin());
    }
    if (!pool.items.empty())
      context_.environment.poll_by(pool.items.front().expires + kDropInterval);
  }
}

void NearCache::clear() {
  for (auto& [id, pool] : pools_) {
    while (!pool.items.empty()) erase(pool, pool.items.begin());
  }
  pools_.clear();
}

std::size_t NearCache::cost_of(std::string_view key, const Bytes& value) {
  return key.size() + footprint_of(value) + kItemOverhead;
}

void NearCache::insert(const Downstream& downstream, Item item) {
  const std::size_t limit =
      downstream.settings().near_cache->size / downstream.topology->global().workers;
  const std::size_t cost = cost_of(item.key, item.reply.value);
  if (cost > limit) return;
  PoolItems& pool = pools_[downstream.pool->plan->id];
  if (const auto found = pool.by_key.find(item.key); found != pool.by_key.end()) {
    erase(pool, found->second);
  }
  while (pool.bytes + cost > limit) erase(pool, pool.items.begin());

  // The value would otherwise keep a whole block of server input alive.
  item.reply.value = Bytes::copy_of(item.reply.value.view());
  item.reply.size = item.reply.value.size();
  buffer::exempt_from_bytes_held(footprint_of(item.reply.value));
  pool.bytes += cost;
  context_.counters.near_cache_bytes.add(cost);
  context_.environment.poll_by(item.expires + kDropInterval);
  const auto inserted = pool.items.insert(pool.items.end(), std::move(item));
  pool.by_key.emplace(inserted->key, inserted);
}

void NearCache::erase(PoolItems& pool, Items::iterator item) {
  const std::size_t cost = cost_of(item->key, item->reply.value);
  buffer::end_exemption(footprint_of(item->reply.value));
  pool.bytes -= cost;
  context_.counters.near_cache_bytes.add(-static_cast<std::int64_t>(cost));
  pool.by_key.erase(item->key);
  pool.items.erase(item);
}

}  // namespace keyway::routing
