#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <string>
#include <string_view>
#include <unordered_map>
#include <unordered_set>

#include "proxy/routing/filters/chunking.hpp"

namespace keyway::routing {

/// One thread's filter for `near_cache`: it answers gets from memory. Each thread has its own
/// items, since a buffer never leaves its thread, and WriteGenerations tells it of the other
/// threads' writes.
class NearCache {
 public:
  enum class Verdict : std::uint8_t {
    pass,  ///< The get is none of the cache's business.
    hit,   ///< The get has its reply.
    fill,  ///< The get is to go through `fill`.
  };

  NearCache(ThreadContext& context, Chunking& chunking) : context_(context), chunking_(chunking) {}
  NearCache(const NearCache&) = delete;
  ~NearCache() { clear(); }

  /// `pool` must have a `near_cache`.
  Verdict look_up(const LocalPool& pool, Call& get, bool is_hot);
  /// Runs `get`, and keeps the item that it finds. `get` must outlive the task.
  Task<Reply> fill(Downstream downstream, const Call& get);

  /// Drops the items whose time is up.
  void poll();
  void clear();

 private:
  struct Item {
    std::string key;
    Reply reply;  ///< One with marks only says that gets of the key are to pass.
    std::uint32_t generation = 0;
    TimePoint asked_at;
    TimePoint expires;
  };
  using Items = std::list<Item>;
  struct PoolItems {
    /// The oldest first. Items live so briefly that the order of use would tell little more.
    Items items;
    std::unordered_map<std::string_view, Items::iterator> by_key;
    std::size_t bytes = 0;
  };

  static std::size_t cost_of(std::string_view key, const Bytes& value);
  void insert(const Downstream& downstream, Item item);
  void erase(PoolItems& pool, Items::iterator item);

  ThreadContext& context_;
  Chunking& chunking_;
  std::map<PoolId, PoolItems> pools_;
  /// The fingerprints of the keys that are being fetched. Further gets of such a key pass, so that
  /// they can be merged.
  std::unordered_set<std::uint64_t> filling_;
};

}  // namespace keyway::routing
