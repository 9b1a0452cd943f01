#pragma once

#include <functional>
#include <map>
#include <memory>

#include "proxy/routing/maintenance/flusher.hpp"

namespace keyway::routing {

/// The work that no request sets off: probing and identifying servers, replaying their journals
/// and recalling loans. One router of a process runs it, on links that carry no client's requests.
class Upkeep {
 public:
  static constexpr Duration kTick = std::chrono::milliseconds(25);

  using OnChange = std::function<void(const PoolPlan&, const Member&, const Health::Report&)>;

  /// `on_change` is told when a server's condition changes, and `on_complaint` of a new complaint.
  Upkeep(Runtime& runtime, OnChange on_change, OnChange on_complaint = {})
      : runtime_(runtime),
        on_change_(std::move(on_change)),
        on_complaint_(std::move(on_complaint)) {}

  [[nodiscard]] const Census& census() const { return census_; }

  /// To be called every `kTick`.
  void tick();

  /// Ends all loans, and from now on tries to replay each journal, even to a server that is down.
  void wind_down();
  /// Each journal is empty and holds no delayed flush, or its server has failed since `wind_down`.
  [[nodiscard]] bool wound_down() const;

 private:
  /// A server, with what only upkeep needs to know of it.
  struct Watch {
    TimePoint next_probe;
    bool probing = false;
    bool may_replay = false;
    std::size_t purges = 0;
    std::uint64_t changes_reported = 0;
    std::string complaint_reported;
    std::uint32_t interruptions_seen = 0;
    TimePoint refill_until;
  };
  /// Keeps all that a task needs alive.
  struct Ward {
    ViewPin view;
    Pool* pool;
    Server* server;
    std::shared_ptr<Watch> watch;
  };

  void tend(const Ward& ward);
  void recall_loans(Pool& pool);
  void replay(const Ward& ward, const std::shared_ptr<ServerState>& debtor);
  void start_purges(const Ward& ward, const std::shared_ptr<ServerState>& debtor);
  void report(const Ward& ward);
  Task<> probe(Ward ward);
  Task<> purge(Ward ward, std::shared_ptr<ServerState> debtor, Journal::Debt debt);

  Runtime& runtime_;
  OnChange on_change_;
  OnChange on_complaint_;
  Census census_{runtime_};
  Flusher flusher_{runtime_, census_};
  std::map<std::weak_ptr<ServerState>, std::shared_ptr<Watch>, std::owner_less<>> watches_;
  bool winding_down_ = false;
};

}  // namespace keyway::routing
