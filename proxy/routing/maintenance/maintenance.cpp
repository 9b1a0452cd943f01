#include "proxy/routing/maintenance/maintenance.hpp"

#include <algorithm>
#include <functional>
#include <limits>

namespace keyway::routing {
namespace {

constexpr std::size_t kMaxExpiriesPerTick = 2048;

}  // namespace

Maintenance::Maintenance(ThreadContext& context, HealthChecker::Listeners listeners)
    : context_(context),
      health_checker_(context, markers_, std::bind_front(&JournalReplayer::note_probe, &replayer_),
                      std::move(listeners)) {}

void Maintenance::tick() {
  health_checker_.forget_dropped_servers();
  replayer_.forget_dropped_servers();
  detector_.tick();
  markers_.begin_tick();
  shared_journal_.tick();
  outliers_.tick();

  for (LocalPool& pool : context_.topology->pools()) {
    health_checker_.follow_common_outage(pool);
    bool may_lack_items = !pool.plan->secondary_layouts.empty();
    for (LocalServer& server : pool.servers) {
      const PoolMember member{&pool, &server};
      if (!shutting_down_) health_checker_.probe_if_due(member);
      // Before the update, as a delayed flush that has come due keeps a server settling.
      replayer_.replay(member);
      health_checker_.update(member);
      may_lack_items |= server.state->may_lack_items.load();
    }
    pool.plan->state->may_lack_items.store(pool.replicated && may_lack_items);
    expire_stand_in_keys(pool);
  }
}

void Maintenance::begin_shutdown() {
  shutting_down_ = true;
  // The first tick moves the stand-ins' keys into journals, and shows the replayer every server.
  tick();
  shared_journal_.begin_shutdown();
  shared_journal_.tick();
  replayer_.begin_shutdown();
  tick();
}

/// A key leaves its stand-in as soon as one of its owners serves it again. With `shared_journal`,
/// an owner that any proxy has begun to purge counts too, as that proxy's writes do not reach the
/// stand-in.
void Maintenance::expire_stand_in_keys(LocalPool& pool) {
  const auto is_unneeded = [&](std::string_view key) {
    const auto serves = [&](auto owner) {
      const LocalServer& server = pool.servers[owner];
      return server.serves(key) ||
             (pool.plan->settings.shared_journal &&
              (!server.state->journal.remembers(key) || shared_journal_.is_being_replayed(server)));
    };
    // Other proxies go on reading from a stand-in pool, and the owners' logs get the key deleted.
    const auto is_left_behind = [&](auto owner) {
      return shutting_down_ && (!pool.plan->shares_stand_ins() ||
                                pool.servers[owner].state->journal.has_unshared_work());
    };
    const hashing::Owners owners = pool.plan->placement->owners(key);
    return std::ranges::any_of(owners, serves) || std::ranges::any_of(owners, is_left_behind);
  };
  const std::size_t max_count =
      shutting_down_ ? std::numeric_limits<std::size_t>::max() : kMaxExpiriesPerTick;
  pool.plan->state->stand_in_keys.expire(context_.now(), max_count, is_unneeded);
}

}  // namespace keyway::routing
