#include "proxy/scan/key_lister.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

#include <fmt/core.h>

#include "proxy/routing/replicas/reconcile.hpp"

namespace keyway::scan {
namespace {

// Each key in flight holds its values.
constexpr std::size_t kMaxKeysLookedAt = 64;

/// A twemproxy file may let a hung server hold a request for an hour, but someone is waiting here.
config::Config with_short_waits(config::Config config) {
  constexpr config::Milliseconds kMaxTimeout = std::chrono::seconds(5);
  for (config::Pool& pool : config.pools) {
    pool.timeout = std::min(pool.timeout, kMaxTimeout);
    pool.health = {};
  }
  return config;
}

}  // namespace

KeyLister::KeyLister(config::Config config, Options options)
    : options_(std::move(options)), scanner_(with_short_waits(std::move(config)), options_.pool) {
  scanner_.only_read();
  // Making a list can fail, which must not happen inside the event loop.
  for (routing::LocalPool& pool : scanner_.context().topology->pools()) {
    if (pool.plan->versioned()) maybe_deleted_.try_emplace(&pool);
  }
}

void KeyLister::run(const OnBatch& on_batch) {
  for (const Instance& instance : scanner_.instances()) list(instance);
  for (auto& [pool, keys] : maybe_deleted_) {
    for_each_distinct(keys, std::bind_front(&KeyLister::keep_live, this, std::ref(*pool)));
  }
  if (unanswered_ > 0) {
    failures_.push_back(fmt::format("no owner told whether {} key(s) are deleted", unanswered_));
  }
  // Whoever reads the keys may be slow, and no server is to wait for that.
  scanner_.finish();
  for_each_distinct(live_, on_batch);
}

void KeyLister::list(const Instance& instance) try {
  const PoolMember& member = scanner_.first_chosen(instance);
  const auto on_key = [&](std::string_view key, std::uint64_t /*cas*/) { note(key, instance); };
  scanner_.scan_keys(member, on_key, options_.crawler_wait, [&] {
    if (scanner_.turn()) require_up(member);
  });
} catch (const std::runtime_error& error) {
  failures_.emplace_back(error.what());
}

void KeyLister::note(std::string_view key, const Instance& instance) {
  if (!key.starts_with(options_.prefix) || routing::is_keyways_own(key) ||
      routing::is_chunk_key(key))
    return;
  const std::vector<PoolMember> claims =
      claims_on(key, instance, scanner_.context().topology->global());
  if (claims.empty()) ++leftovers_;
  for (const PoolMember& claim : claims) {
    if (!scanner_.is_chosen(claim)) continue;
    (claim.pool->plan->versioned() ? maybe_deleted_.at(claim.pool) : live_).add(key, 0);
  }
}

void KeyLister::keep_live(routing::LocalPool& pool, const std::vector<std::string>& keys) {
  for (const std::string& key : keys) {
    while (in_flight_ == kMaxKeysLookedAt) scanner_.turn();
    scanner_.context().spawn(keep_if_live(pool, key));
  }
  while (in_flight_ > 0) scanner_.turn();
}

/// Only the newest envelope tells whether the key is deleted or expired, so the values are read.
routing::Task<> KeyLister::keep_if_live(routing::LocalPool& pool, std::string key) {
  ++in_flight_;
  routing::ThreadContext& context = scanner_.context();
  routing::ReplicaSet replicas(context, context.topology.get(), pool, buffer::Bytes::copy_of(key));
  const routing::Command get{.verb = routing::Verb::get, .no_bump = true};
  replicas.ask_each(&routing::Replica::readable, get);
  co_await replicas.replies();

  const routing::Reconciliation found = routing::reconcile(replicas);
  if (!found.has_result) ++unanswered_;
  if (found.source != nullptr && found.newest.envelope.is_live(context.unix_time())) {
    live_.add(key, 0);
  }
  --in_flight_;
}

}  // namespace keyway::scan
