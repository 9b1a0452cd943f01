#pragma once

#include <array>
#include <deque>

#include "proxy/routing/operation.hpp"
#include "tests/simulation/world.hpp"

namespace keyway::simulation {

/// Sends requests, and writes them and their answers into the history.
class Workload {
 public:
  explicit Workload(World& world) : world_(world) { last_gets_.fill(kNobody); }

  /// Puts values straight on the owners, as if from before the run and before any envelopes.
  void preload();
  /// Has several clients use `key` at about `time`, so that their requests race.
  void plan_burst(Time time, int key);
  /// Has every key read from `time` on, for `span`, so that each is moved or repaired.
  void plan_tours(Time time, Time span);
  /// Plain reads of each hot key, through any proxy, for the whole of the busy time.
  void plan_hot_reads();
  /// A few times, has one client read one key until it is hot, and then a burst on that key.
  void plan_hot_spells();
  /// Reads every key through every proxy, overwrites it, and reads it again.
  void audit();

  [[nodiscard]] bool all_answered() const { return unanswered_ == 0; }

 private:
  class Pending final : public routing::Operation {
   public:
    Pending(Workload& workload, Request& request, Command asked);
    void on_done() override;

   private:
    void await_laggards();

    Workload& workload_;
    Request& request_;
    Command asked_;
  };

  void send(Kind kind, int key, int client);
  Kind choose_kind(int key);
  Command command_for(Request& request);
  void peek_at_owners(int key);

  World& world_;
  std::deque<Pending> pending_;
  std::array<int, kKeys> last_gets_{};
  int unanswered_ = 0;
  bool auditing_ = false;
};

}  // namespace keyway::simulation
