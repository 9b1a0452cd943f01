#pragma once

#include <algorithm>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "proxy/routing/topology/topology.hpp"

namespace keyway::routing {

/// False for a server of an inherited layout that the config does not name.
inline bool has_address(const config::Server& server) {
  return server.address != config::Address();
}

/// What one pool carries from each config to the next: its servers' states, and the layouts under
/// which they may still hold keys.
class PoolHistory {
 public:
  /// The IP addresses that an address stands for.
  using Resolve = std::function<std::vector<config::Address>(const config::Address&)>;

  /// Each retired layout costs a write a delete on another server. Beyond this many, the oldest are
  /// merged.
  static constexpr std::size_t kMaxRetiredLayouts = 16;

  struct LayoutRecord {
    std::vector<config::Server> servers;
    std::shared_ptr<const hashing::Placement> placement;  ///< Null in a merger of retired layouts.
    std::optional<TimePoint> until;
    bool used_by_reads = true;
    bool was_transition = false;
    std::uint32_t serial = 0;   ///< Set once the layout is retired.
    std::vector<LayoutId> ids;  ///< Several in a merger.
    /// Learned from the fleet. A server that the config does not name has no address.
    bool inherited = false;

    [[nodiscard]] bool places_like(const LayoutRecord& other) const;
    [[nodiscard]] bool has_id(LayoutId id) const { return std::ranges::count(ids, id) > 0; }
  };
  struct LayoutSet {
    LayoutRecord current;
    std::vector<LayoutRecord> others;
    std::uint32_t layout_epoch = 0;

    [[nodiscard]] bool has(const LayoutRecord& layout) const;
    void add(const LayoutRecord& layout);
  };

  PoolHistory(std::shared_ptr<MemoryQuota> journal_quota,
              std::shared_ptr<MemoryQuota> stand_in_quota, std::size_t threads, Resolve resolve)
      : state_(std::make_shared<PoolState>(std::move(stand_in_quota))),
        journal_quota_(std::move(journal_quota)),
        threads_(threads),
        resolve_(std::move(resolve)) {}

  /// A server that is now listed by name instead of by IP address, or the like, is the same server.
  /// If the old address were taken for a former owner, each write would be deleted there again.
  void merge_aliases(const config::Pool& pool);
  /// The layouts that `pool` calls for. Layouts whose warm-up has ended retire, and swept layouts
  /// are forgotten.
  LayoutSet next_layouts(const config::Pool& pool, TimePoint now);
  /// Puts `layouts` in force, and forgets the servers that they leave out.
  void commit(LayoutSet layouts);

  std::shared_ptr<ServerState> state_of(const config::Address& address, TimePoint now);

  [[nodiscard]] const std::shared_ptr<PoolState>& state() const { return state_; }
  [[nodiscard]] const LayoutSet& layouts() const { return layouts_; }
  [[nodiscard]] const std::vector<LayoutRecord>& warming() const { return warming_; }
  [[nodiscard]] const std::vector<LayoutRecord>& retired() const { return retired_; }
  [[nodiscard]] bool has_swept_layout() const;
  /// The fleet has told of layouts, or of their absence, since the last `next_layouts`.
  [[nodiscard]] bool has_fleet_news() const {
    return state_->fleet_layouts.revision() != revision_;
  }
  /// No plan of the pool has served a command yet, because each has awaited the fleet.
  [[nodiscard]] bool awaits_fleet() const { return awaits_fleet_; }

 private:
  struct Departure {
    config::Address address;
    /// The state under which the server stayed in the pool, if any.
    std::weak_ptr<ServerState> alias;
  };

  [[nodiscard]] LayoutRecord layout_for(const std::vector<config::Server>& servers,
                                        std::vector<hashing::Member> members,
                                        const hashing::Rules& rules) const;
  /// The servers of a retired layout that are still in the pool and are yet to be swept.
  [[nodiscard]] std::vector<config::Server> unswept(const LayoutRecord& layout) const;
  void inherit_layouts(const config::Pool& pool, const LayoutSet& next);
  void merge_oldest_retired();
  void move_retired_layouts(const config::Address& leaving, const config::Address& alias);
  /// The address as it is listed, and the IP addresses that it stands for.
  [[nodiscard]] std::vector<config::Address> addresses_of(const config::Address& address) const;

  std::shared_ptr<PoolState> state_;
  std::shared_ptr<MemoryQuota> journal_quota_;
  std::size_t threads_;
  Resolve resolve_;

  LayoutSet layouts_;
  std::vector<LayoutRecord> warming_;  ///< The newest first.
  std::vector<LayoutRecord> retired_;  ///< The oldest first.
  std::uint32_t last_serial_ = 0;
  std::uint32_t revision_ = 0;  ///< Of FleetLayouts.
  bool awaits_fleet_ = true;
  std::map<std::string, std::shared_ptr<ServerState>> servers_;  ///< By address.
  std::deque<Departure> departed_;  ///< One entry for each form of a server's address.
};

}  // namespace keyway::routing
