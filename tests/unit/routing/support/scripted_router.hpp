#pragma once

#include <list>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <gmock/gmock.h>

#include "proxy/routing/router.hpp"
#include "proxy/routing/topology/planner.hpp"

// A real router whose servers answer only when the test says so, which makes a test the transcript
// of one interleaving. There are no sockets, and time moves only by `advance`.
//
// Transcripts are memcached's text protocol, with `|` between lines and without opaque tokens.
// `{5:text}` is the value `text` in an envelope of version 5, and `{5}` is a tombstone.
//
// The fleet's records have short forms too:
//
//   @lease     the key of `k`'s lease       #7          a lease whose holder has the id 7
//   @marker    the key of a marker          <1:b 3:b>   a marker that lists logs 1 and 3, for `b`
//   @log1      the key of log 1's head      [k j]       log entries for `k` and `j` (requests only)
//   @log1:0    and of its first segment
namespace keyway::routing {

std::string to_wire(std::string_view transcript);
std::string to_transcript(std::string wire);

class ScriptedServer {
 public:
  /// Fails the test unless `request` is waiting, and gives the oldest such request `reply`.
  void answers(std::string_view request, std::string_view reply);
  /// Like `answers`, but the link holds the reply back, as it does while the order of replies is in
  /// doubt. The test has to call `on_reply` of the result.
  Call& holds_back(std::string_view request, std::string_view reply);
  /// Like `answers`, but the reply never comes.
  void loses(std::string_view request, Status status);
  /// The requests that have no reply yet, the oldest first.
  [[nodiscard]] std::vector<std::string> waiting() const;

  [[nodiscard]] ServerState& state() const { return *state_; }
  [[nodiscard]] bool is_journaled(std::string_view key) const {
    return state_->journal.covers(key);
  }
  void go_down() const;

 private:
  friend class ScriptedRouter;
  class Link;

  Call* take(std::string_view request);

  std::string name_;
  std::shared_ptr<ServerState> state_;
  std::list<Call*> calls_;
  std::function<void()> after_reply_;
};

/// The servers `a`, `b` and `c` are in placement order for the key `k`. A test fails if it leaves a
/// request unanswered.
class ScriptedRouter : public testing::Test, private Environment {
 protected:
  /// The first version that the router gives to a set.
  static constexpr std::uint64_t kWallClock = 5000;

  ScriptedRouter();
  void TearDown() override;

  /// Installs a pool with `settings`, such as `replicas: 2`. A second call is a reload. Unless
  /// `settings` name `shared_journal`, the pool keeps no records in the fleet.
  void configure(std::string_view settings) { configure(settings, {&a, &b, &c}); }
  void configure(std::string_view settings, const std::vector<const ScriptedServer*>& servers);
  /// Installs a whole file, in which `$a`, `$b` and `$c` stand for the servers. The state of a
  /// server that several pools have is that of the last.
  void configure_file(std::string text);

  /// Submits one command from a client of its own. The result is that client's answer, and is empty
  /// until the router gives one.
  const std::string& send(std::string_view command) {
    return send_as(clients_.size() + 1, command);
  }
  /// The client of the first command is number 1, and so on.
  const std::string& send_as(std::uint64_t number, std::string_view command);
  void advance(Duration time);
  /// Runs what is due without any time passing.
  void poll();

  [[nodiscard]] ThreadContext& context() { return router.context(); }
  [[nodiscard]] PoolMember member(const ScriptedServer& server);
  /// The CAS token that clients see for a CAS value of `server`.
  [[nodiscard]] std::string token(const ScriptedServer& server, std::uint64_t cas);

  ScriptedServer a;
  ScriptedServer b;
  ScriptedServer c;
  std::uint64_t next_random = 0;  ///< Made odd, this is also the id of a new lease or log.
  metrics::ThreadCounters counters;
  std::unique_ptr<SharedState> shared = std::make_unique<SharedState>();
  Router router{*this, *shared, counters, 0};

 private:
  class Client;

  [[nodiscard]] TimePoint now() const override { return now_; }
  [[nodiscard]] Duration wall_clock() const override { return Duration(kWallClock); }
  std::uint64_t random() override { return next_random; }
  void poll_by(TimePoint due) override { due_ = std::min(due, due_.value_or(due)); }
  std::shared_ptr<ServerLink> link_to(const ServerPlan& server) override;

  TimePoint now_{std::chrono::hours(1)};
  std::optional<TimePoint> due_;
  Planner planner_{1};
  std::vector<std::shared_ptr<Client>> clients_;
};

}  // namespace keyway::routing
