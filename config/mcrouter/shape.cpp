#include "config/mcrouter/shape.hpp"

#include <algorithm>
#include <iterator>
#include <tuple>
#include <utility>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "config/mcrouter/reach.hpp"
#include "config/mcrouter/reading.hpp"
#include "config/text/strings.hpp"

namespace keyway::config::mcrouter {
namespace {

using Operations = std::vector<std::string_view>;

Copies without(Copies copies, const Copies& others) {
  std::erase_if(copies, [&others](const Copy* copy) { return holds(others, copy); });
  return copies;
}

bool share_a_copy(const Copies& a, const Copies& b) { return without(a, b).size() < a.size(); }

/// "pool 'A'", or "pools 'A', 'B'".
std::string pools_text(const Copies& copies) {
  std::vector<std::string> names;
  for (const Copy* copy : copies) {
    if (std::ranges::count(names, quote(copy->pool)) == 0) names.push_back(quote(copy->pool));
  }
  return fmt::format("pool{} {}", names.size() == 1 ? "" : "s", fmt::join(names, ", "));
}

/// Hosts whose files prefer different copies must still have one layout, to share its records.
void sort_zones(Copies& copies) {
  if (are_servers_of_one_pool(copies)) return;
  std::ranges::sort(copies, {}, [](const Copy* copy) {
    return std::tie(copy->pool, copy->servers.front().address);
  });
}

/// Without a gutter, which is no copy of its own.
Copies usual_copies(const Reach& reach) {
  return Reach{.always = reach.always, .sometimes = reach.sometimes}.copies();
}

class ShapeFinder {
 public:
  ShapeFinder(const Handle& handle, bool is_default) : handle_(handle), is_default_(is_default) {}

  Shape find() && {
    if (const Handle* warm_up = reach("get").warm_up) take_warm_up(*warm_up);
    take_writes();
    take_reads();
    check_other_operations();
    check_alike();
    sort_zones(shape_.copies);
    sort_zones(shape_.transition);
    return std::move(shape_);
  }

 private:
  [[nodiscard]] Reach reach(std::string_view operation) const {
    return reach_of(handle_, operation, ignored_);
  }

  /// Which child gets the writes tells a migration from a local tier. If both do, each is a copy.
  void take_warm_up(const Handle& warm_up) {
    const Copies cold = usual_copies(reach_of(warm_up.children[0], "get"));
    const Copies warm = usual_copies(reach_of(warm_up.children[1], "get"));
    const Copies written = reach("set").always;
    if (cold.empty() || warm.empty() || share_a_copy(cold, warm)) return;
    const bool is_local = std::ranges::all_of(cold, &Copy::is_on_host) &&
                          !std::ranges::all_of(warm, &Copy::is_on_host);
    if (share_a_copy(written, warm)) {
      // A name can lead to a server of each host's own, and then `exptime` bounds its old values.
      const bool may_be_local =
          warm_up.exptime > 0 && cold.size() == 1 && cold.front()->servers.size() == 1;
      if (is_local || may_be_local || !share_a_copy(written, cold))
        take_local_tier(warm_up, cold, warm);
    } else if (is_local) {
      refuse_unmapped(warm_up.at, "a local tier that keeps writes from its shared pool",
                      "'near_cache' on the shared pool, which then gets the writes");
    } else {
      take_migration(warm_up, warm);
    }
  }

  void take_migration(const Handle& warm_up, const Copies& warm) {
    check_copies(warm.size(), warm_up.at);
    shape_.transition = ignored_ = warm;
    warm_up.at.warn(
        fmt::format("WarmUpRoute becomes a 'transition': a write deletes its key in {0}, and a hit "
                    "moves its key out of {0}, so no other program should rely on those keys",
                    pools_text(warm)));
  }

  void take_local_tier(const Handle& warm_up, const Copies& cold, const Copies& warm) {
    ignored_ = cold;
    // These would be the tiers of other hosts, which Keyway would mistake for copies.
    if (const Copies others = without(reach("set").always, warm); !others.empty()) {
      refuse_unmapped(warm_up.at, "a local tier whose writes also go to " + pools_text(others),
                      "'near_cache' on the shared pool, whose 'ttl' bounds an old value's life");
    }
    shape_.near_cache_ttl = warm_up.exptime;
    warm_up.at.warn(fmt::format("the tier in {} is left out, and reads go to {}{}",
                                pools_text(cold), pools_text(warm),
                                warm_up.exptime > 0 ? " through a 'near_cache' of hot keys" : ""));
  }

  void take_writes() {
    const Reach set = reach("set");
    if (set.always.empty() || !without(set.sometimes, set.always).empty()) {
      refuse(handle_.at,
             "this route sends 'set' to no fixed servers, and Keyway has no pool that is read-only "
             "or written by chance; the nearest is 'replicas', which an AllSyncRoute becomes");
    }
    check_copies(set.always.size(), handle_.at);
    shape_.copies = set.always;
    shape_.answers_early = set.wait != Handle::Wait::all && set.always.size() > 1;
    if (set.wait == Handle::Wait::none) {
      handle_.at.warn("Keyway answers a write once a server has it, and AllAsyncRoute at once");
    }
    check_copy_on_host();
    take_gutter(set);
    if (set.shadowed != nullptr) {
      shape_.shadow = set.shadowed->children.front().copy;
      shape_.shadow_share = set.shadowed->shadow_share;
      if (shape_.shadow_share < 1) {
        set.shadowed->at.warn(
            "the shadow gets the same share of keys as in mcrouter, but other keys");
      }
    }
  }

  /// A copy on this host may miss other hosts' writes, and repair would then spread its old values.
  void check_copy_on_host() const {
    Copies local;
    std::ranges::copy_if(shape_.copies, std::back_inserter(local), &Copy::is_on_host);
    const Copies others = without(shape_.copies, local);
    if (local.empty() || others.empty()) return;
    if (std::ranges::any_of(others, [](const Copy* copy) { return copy->servers.size() > 1; })) {
      refuse_unmapped(handle_.at, "a copy on this host beside a sharded pool",
                      "'near_cache' on the sharded pool");
    }
    handle_.at.warn(
        "Keyway repairs copies from each other, so other hosts' writes must reach this host's "
        "copy");
  }

  void take_gutter(const Reach& set) {
    const Copies gutters = without(set.on_failure, set.always);
    if (gutters.empty()) return;
    if (gutters.size() > 1) {
      refuse_unmapped(handle_.at, "a failover through several routes in turn",
                      "'stand_in_pool' with one pool, or 'failover: next'");
    }
    shape_.gutter = gutters.front();
    shape_.gutter_ttl = set.failure_exptime;
    if (shape_.gutter_ttl == 0) {
      handle_.at.warn(fmt::format("items in {} live for at most the default 'stand_in_ttl'",
                                  pools_text(gutters)));
    }
  }

  void take_reads() {
    const Reach get = reach("get");
    shape_.goes_on_after_miss = get.goes_on_after_miss;
    if (!share_a_copy(get.copies(), shape_.copies)) return;
    const Copies unread = without(shape_.copies, get.copies());
    if (are_servers_of_one_pool(shape_.copies)) return;

    if (get.always.size() == 1 && holds(shape_.copies, get.always.front())) {
      shape_.first_read = get.always.front();
    }
    if (unread.empty()) return;
    handle_.at.warn(fmt::format(
        "Keyway keeps {} as a copy, and may read and repair it, where mcrouter only writes to it",
        pools_text(unread)));
  }

  /// A PoolRoute over servers that each hold every key reaches one of the copies.
  [[nodiscard]] bool is_among_copies(const Copy* copy) const {
    return holds(shape_.copies, copy) ||
           std::ranges::all_of(copy->servers, [this](const Endpoint& server) {
             return std::ranges::any_of(shape_.copies, [&server](const Copy* each) {
               return each->servers.size() == 1 && each->servers[0].address == server.address;
             });
           });
  }

  [[nodiscard]] bool fits(const Reach& reach) const {
    const Copies copies = without(reach.copies(), shape_.gutter ? Copies{shape_.gutter} : Copies{});
    const auto is_among = [this](const Copy* copy) { return is_among_copies(copy); };
    return !copies.empty() && std::ranges::all_of(copies, is_among);
  }

  void check_other_operations() const {
    Operations unrouted;
    Operations partial;
    Operations elsewhere;
    for (const std::string_view operation : kOperations) {
      const Reach each = reach(operation);
      if (each.shadowed != nullptr && each.shadowed->children.front().copy != shape_.shadow) {
        refuse_unmapped(each.shadowed->at, "a shadow that gets no 'set'",
                        "'shadow', which gets writes as well as reads");
      }
      if (each.changes_exptime != nullptr) {
        refuse_unmapped(each.changes_exptime->at,
                        "a ModifyExptimeRoute other than for a local tier",
                        "'stand_in_ttl' for a gutter, or else the lifetimes that clients give");
      }
      if (!each.is_routed) {
        unrouted.push_back(operation);
      } else if (!fits(each)) {
        elsewhere.push_back(operation);
      } else if (!is_read(operation) && !without(shape_.copies, each.always).empty()) {
        partial.push_back(operation);
      }
    }
    if (!elsewhere.empty()) report_elsewhere(elsewhere);
    if (!unrouted.empty()) {
      handle_.at.warn(fmt::format("Keyway also serves {}, which this route makes mcrouter fail",
                                  fmt::join(unrouted, ", ")));
    }
    if (!partial.empty()) {
      handle_.at.warn(
          fmt::format("Keyway applies {} to every copy, where mcrouter changes only some",
                      fmt::join(partial, ", ")));
    }
  }

  /// A route that takes only sets and deletes to other servers is there to receive broadcasts. No
  /// read through it finds what was set through it, so no client can rely on its reads.
  void report_elsewhere(const Operations& elsewhere) const {
    const bool receives_broadcasts =
        !is_default_ && reach("delete").is_routed && std::ranges::count(elsewhere, "delete") == 0 &&
        elsewhere.front() == "get" && !share_a_copy(reach("get").copies(), shape_.copies);
    const std::string others = pools_text(strangers(elsewhere.front()));
    if (!receives_broadcasts) {
      refuse(handle_.at,
             fmt::format("this route sends 'set' to {} but '{}' to {}, and Keyway sends all of a "
                         "key's commands to one pool; the nearest is 'per_zone: true' with a copy "
                         "in each, or a broadcast to '/*/*/'",
                         pools_text(shape_.copies), elsewhere.front(), others));
    }
    handle_.at.warn(fmt::format(
        "Keyway sends every command with this routing prefix to {}; mcrouter sends 'set' and "
        "'delete' there, and reads to {}",
        pools_text(shape_.copies), others));
  }

  /// The copies that the operation reaches and `set` does not.
  [[nodiscard]] Copies strangers(std::string_view operation) const {
    const Reach whole = reach_of(handle_, operation);
    const Copies usual = without(usual_copies(whole), shape_.copies);
    return usual.empty() ? without(whole.copies(), shape_.copies) : usual;
  }

  /// The copies and the transition share the settings of one pool.
  void check_alike() const {
    const Copies all = shape_.all_copies();
    for (const Copy* a : all) {
      for (const Copy* b : all) {
        if (a->tls != b->tls) {
          refuse_unmapped(handle_.at, "a route over servers with and without 'ssl'",
                          "'tls' for all of a pool's servers");
        }
        if (a->hash != b->hash && a->servers.size() > 1 && b->servers.size() > 1) {
          refuse_unmapped(handle_.at, "a route over pools with different hashes",
                          "one 'distribution' for all copies");
        }
      }
    }
  }

  const Handle& handle_;
  bool is_default_;
  Copies ignored_;  ///< The tier of a WarmUpRoute that is no copy.
  Shape shape_;
};

}  // namespace

Copies Shape::all_copies() const {
  Copies all = copies;
  all.insert(all.end(), transition.begin(), transition.end());
  return all;
}

Shape shape_of(const Handle& handle, bool is_default) {
  return ShapeFinder(handle, is_default).find();
}

bool are_servers_of_one_pool(const Copies& copies) {
  return std::ranges::all_of(copies, [&copies](const Copy* copy) {
    return copy->servers.size() == 1 && copy->pool == copies.front()->pool;
  });
}

}  // namespace keyway::config::mcrouter
