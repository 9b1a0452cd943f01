#include "proxy/routing/state/lagging_writes.hpp"

#include <algorithm>
#include <cassert>

namespace keyway::routing {

bool LaggingWrites::Laggards::include(const ServerState& server) const {
  return std::ranges::any_of(servers_, [&](const auto& each) {
    return each.first == &server || each.second == server.instance.load();
  });
}

/// Another pool may reach the same memcached through a state of its own.
bool LaggingWrites::Lag::is_of(std::string_view key, const ServerState& other) const {
  return (server == &other || server->instance.load() == other.instance.load()) &&
         write->key_ == key;
}

LaggingWrites::Laggards LaggingWrites::laggards(std::string_view key,
                                                std::uint64_t fingerprint) const {
  Shard& shard = shard_of(fingerprint);
  Laggards found;
  if (!shard.in_use.load()) return found;
  const std::lock_guard lock(shard.mutex);
  for (const Lag& lag : shard.lags) {
    if (lag.write->key_ != key) continue;
    found.servers_.emplace_back(lag.server, lag.server->instance.load());
  }
  return found;
}

LaggingWrites::Write::Write(LaggingWrites& table, std::string_view key, std::uint64_t fingerprint)
    : shard_(table.shard_of(fingerprint)), key_(key) {
  if (!table.is_used_.load()) table.is_used_.store(true);
  const std::lock_guard lock(shard_.mutex);
  follows_ = shard_.last_serial;
}

LaggingWrites::Write::Turn LaggingWrites::Write::turn_on(const ServerState& server) const {
  if (!shard_.in_use.load()) return Turn::now;
  const std::lock_guard lock(shard_.mutex);
  Turn turn = Turn::now;
  for (const Lag& lag : shard_.lags) {
    if (!lag.is_of(key_, server)) continue;
    if (serial_ != 0 && lag.write->follows_ >= serial_) return Turn::never;
    if (lag.write->serial_ <= follows_) turn = Turn::later;
  }
  return turn;
}

bool LaggingWrites::Write::try_answer(const ServerState& holder,
                                      std::span<const ServerState* const> others) {
  assert(serial_ == 0 && "a write is answered once");
  const std::lock_guard lock(shard_.mutex);
  const auto is_of_holder = [&](const Lag& lag) { return lag.is_of(key_, holder); };
  if (std::ranges::any_of(shard_.lags, is_of_holder)) return false;
  serial_ = ++shard_.last_serial;
  for (const ServerState* server : others) shard_.lags.push_back({this, server});
  shard_.in_use.store(!shard_.lags.empty());
  return true;
}

/// A null `server` stands for all servers.
void LaggingWrites::Write::forget(const ServerState* server) {
  if (serial_ == 0) return;
  const std::lock_guard lock(shard_.mutex);
  std::erase_if(shard_.lags, [&](const Lag& lag) {
    return lag.write == this && (server == nullptr || lag.server == server);
  });
  shard_.in_use.store(!shard_.lags.empty());
}

}  // namespace keyway::routing
