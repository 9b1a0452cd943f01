#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "proxy/backend/destination.hpp"
#include "proxy/backend/pipeline.hpp"
#include "proxy/io/stream.hpp"

namespace keyway::backend {

/// One connection to a server, shared by all the clients of a thread. It carries no call until the
/// server has answered a greeting, since memcached accepts connections that it then turns away.
class Connection final : private io::Stream::Owner {
 public:
  enum class Fault : std::uint8_t {
    unreachable,  ///< The connection never became ready.
    turned_away,  ///< The server rejected the connection, as it is at its limit of connections.
    closed,       ///< The server closed the connection, and applies nothing more from it.
    misbehaved,   ///< The server was too slow, or sent a malformed reply.
  };
  struct Failure {
    Fault fault;
    std::string reason;
  };

  /// `on_change` is deferred when the connection becomes ready, has replies, or fails.
  Connection(io::EventLoop& loop, const Destination& destination,
             const ResolvedAddresses::Choice& choice, GetLimits& limits,
             metrics::ServerCounters& counters, io::Job& on_change);
  ~Connection();

  /// The calls agree in `is_bulk`.
  void send(Calls calls, bool are_bulk);
  /// Drops what the kernel has not sent, as a write that was given up on must not land later.
  void give_up(std::string reason) { end(Fault::misbehaved, std::move(reason)); }
  /// After a failure: takes out the calls that are left unanswered.
  Calls abandon() { return pipeline_.abandon(); }
  /// See Pipeline.
  bool retry_long_gets() { return pipeline_.retry_long_gets(loop_.now()); }
  Calls take_retries() { return pipeline_.take_retries(); }

  [[nodiscard]] bool ready() const { return was_ready_ && !failure_; }
  [[nodiscard]] bool takes_calls() const { return ready() && pipeline_.in_step(); }
  [[nodiscard]] const std::optional<Failure>& failure() const { return failure_; }
  [[nodiscard]] const ResolvedAddresses::Choice& choice() const { return choice_; }
  [[nodiscard]] bool has_replied() const { return has_replied_; }
  [[nodiscard]] std::size_t load() const { return pipeline_.size(); }
  [[nodiscard]] std::size_t load_bytes() const { return pipeline_.payload_bytes(); }
  [[nodiscard]] bool idle() const { return pipeline_.empty(); }
  /// While the server is behind: until when calls are worth gathering, if no reply comes first.
  [[nodiscard]] std::optional<TimePoint> gather_until() const;
  /// Large values are on their way, which a small request would have to wait for.
  [[nodiscard]] bool carries_bulk() const { return carries_bulk_ && !idle(); }
  [[nodiscard]] bool backed_up() const { return !output_.empty(); }
  [[nodiscard]] TimePoint last_used() const { return last_used_; }
  [[nodiscard]] TimePoint last_heard() const { return last_heard_; }

 private:
  void on_ready() override;
  [[nodiscard]] bool sends_before_reading() const;
  /// Reads and writes what the socket allows.
  void exchange();
  /// Counts the failure in `kind`.
  void fail(metrics::Counter& kind, Fault fault, std::string reason);
  void end(Fault fault, std::string reason);
  void greet();
  void become_ready();
  void receive();
  void notice_end();
  void note_bulk(std::size_t bytes);
  void set_deadline();
  void check_deadline();
  [[nodiscard]] TimePoint waiting_since() const;

  io::EventLoop& loop_;
  const Destination& destination_;
  ResolvedAddresses::Choice choice_;
  metrics::ServerCounters& counters_;
  io::Job& on_change_;

  io::Stream stream_;
  buffer::InputBuffer input_;
  buffer::OutputBuffer output_;
  Pipeline pipeline_;
  io::Job exchange_{[this] { exchange(); }};
  io::Job timer_{[this] { check_deadline(); }};

  std::optional<Failure> failure_;
  bool greeted_ = false;
  bool was_ready_ = false;
  bool has_replied_ = false;
  bool carries_bulk_ = false;
  TimePoint last_used_;
  TimePoint last_heard_;
  TimePoint timer_due_;
  TimePoint timeout_restarted_;  ///< Waiting before this time does not count towards the time-out.
  std::size_t bulk_ = 0;
};

}  // namespace keyway::backend
