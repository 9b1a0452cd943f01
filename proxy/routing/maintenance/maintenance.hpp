#pragma once

#include <functional>
#include <map>
#include <memory>

#include "proxy/routing/maintenance/flusher.hpp"

namespace keyway::routing {

/// The work that no request sets off: probing and identifying servers, replaying their journals
/// and recalling loans. One router of a process runs it, on links that carry no client's requests.
class Maintenance {
 public:
  static constexpr Duration kTick = std::chrono::milliseconds(25);

  using OnChange = std::function<void(const PoolPlan&, const ServerPlan&, const Health::Snapshot&)>;

  /// `on_change` is told when a server's condition changes, and `on_complaint` of a new complaint.
  Maintenance(ThreadContext& context, OnChange on_change, OnChange on_complaint = {})
      : context_(context),
        on_change_(std::move(on_change)),
        on_complaint_(std::move(on_complaint)) {}

  [[nodiscard]] const InstanceDetector& detector() const { return detector_; }

  /// To be called every `kTick`.
  void tick();

  /// Ends all loans, and from now on tries to replay each journal, even to a server that is down.
  void begin_shutdown();
  /// Each journal is empty and holds no delayed flush, or its server has failed since
  /// `begin_shutdown`.
  [[nodiscard]] bool is_drained() const;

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
    TimePoint may_lack_items_until;
  };
  /// Keeps all that a task needs alive.
  struct Ward {
    TopologyRef topology;
    LocalPool* pool;
    LocalServer* server;
    std::shared_ptr<Watch> watch;
  };

  void tend(const Ward& ward);
  void expire_stand_in_keys(LocalPool& pool);
  void replay(const Ward& ward, const std::shared_ptr<ServerState>& target);
  void start_purges(const Ward& ward, const std::shared_ptr<ServerState>& target);
  void log_changes(const Ward& ward);
  Task<> probe(Ward ward);
  Task<> purge(Ward ward, std::shared_ptr<ServerState> target, Journal::PendingDelete pending);

  ThreadContext& context_;
  OnChange on_change_;
  OnChange on_complaint_;
  InstanceDetector detector_{context_};
  Flusher flusher_{context_, detector_};
  std::map<std::weak_ptr<ServerState>, std::shared_ptr<Watch>, std::owner_less<>> watches_;
  bool shutting_down_ = false;
};

}  // namespace keyway::routing
