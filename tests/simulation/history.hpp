#pragma once

#include <array>
#include <deque>
#include <string>
#include <vector>

#include "tests/simulation/model/model_server.hpp"
#include "tests/simulation/scenario.hpp"

namespace keyway::simulation {

inline constexpr int kNobody = -1;

enum class Kind : std::uint8_t {
  get,
  gets,
  gat,
  touch,
  set,
  add,
  replace,
  cas,
  append,
  incr,
  remove,
  flush,
  peek,  ///< No client's: the checker looks at an owner's copy, which any failover could serve.
};

/// Every value names the requests that made it.
struct Content {
  int base = kNobody;           ///< The one that stored it.
  std::vector<int> amendments;  ///< Appends or increments, as often as each was applied.

  bool operator==(const Content&) const = default;
};

/// A client's command and its answer.
struct Request {
  int id = 0;
  Kind kind = Kind::get;
  int key = kNoKey;
  int client = kNobody;
  int proxy = kNobody;
  std::int32_t ttl = 0;
  int token_from = kNobody;      ///< For a cas, the gets.
  bool at_rest = false;          ///< Made after the faults, with everything healthy and idle.
  bool degraded = false;         ///< Its proxy did not count every server as up.
  bool met_slow_server = false;  ///< Its proxy had lately counted some server as slow.
  bool has_one_server = false;   ///< Its proxy had no other server to hold a log.
  ServerSet covered{};           ///< Its proxy read no key from these servers, for their logs.
  Time start{};
  Time answered = kNever;
  Time end =
      kNever;  ///< As other proxies see it. Later than `answered` only with `write_wait: first`.

  Reply reply = Reply::of(Status::server_error);
  Content seen;
  ServerSet missed;  ///< Where its proxy's journal covered the key when it was answered.

  [[nodiscard]] bool only_reads() const {
    return kind == Kind::get || kind == Kind::gets || kind == Kind::peek;
  }
  [[nodiscard]] bool is_conditional() const { return kind >= Kind::add && kind <= Kind::incr; }
  /// It is known to have stored a whole new value.
  [[nodiscard]] bool stored() const {
    return reply.ok() && ((kind >= Kind::set && kind <= Kind::cas) || seen.base == id);
  }
  [[nodiscard]] bool amended() const {
    return reply.ok() && (kind == Kind::append || kind == Kind::incr) && !stored();
  }
  [[nodiscard]] bool removes() const { return kind == Kind::remove || kind == Kind::flush; }
};

/// `a` takes effect before `b`: it was answered first, or one client sent them in that order.
inline bool precedes(const Request& a, const Request& b) {
  const bool in_one_queue = a.client == b.client && a.proxy == b.proxy && a.key == b.key;
  const Time end = a.proxy == b.proxy ? a.answered : a.end;
  return end < b.start || (in_one_queue && a.id < b.id && !(a.only_reads() && b.only_reads()));
}

/// A command as a server ran it.
struct Access {
  Time time;
  int server;
  int proxy;
  int key;
  Command command;
  Status status;
  ModelServer::Item item;  ///< As the command left it.
  bool owed_by_another;    ///< Another proxy had yet to purge this copy.
};

/// Something done to the fleet, from `start` to `end`.
struct Incident {
  Time start;
  Time end;
  std::string what;
  std::optional<Fault> fault;
  int server = kNobody;
  int key = kNoKey;
};

/// All that happened in a run.
class History {
 public:
  static std::string name_of_key(int key) { return {'k', static_cast<char>('0' + key)}; }
  static int key_named(std::string_view name) {
    return name.size() == 2 && name[0] == 'k' ? name[1] - '0' : kNoKey;
  }
  static bool is_counter(int key) { return key % 3 == 1; }
  static bool is_lock(int key) { return key % 3 == 2; }

  Request& add(Request request);

  static std::uint64_t first_count(const Request& request);
  static std::string value_for(const Request& request);
  [[nodiscard]] bool has_delta_for(int key) const;
  /// An amount that no sum of the key's other increments can be taken for.
  std::uint64_t delta_for(const Request& increment);
  /// `stored` may be in an envelope.
  [[nodiscard]] Content content_of(int key, const Bytes& stored) const;

  /// What concerns `key` up to `until`, a line for each event.
  [[nodiscard]] std::string tell(int key, Time until) const;

  std::deque<Request> requests;
  std::vector<Access> accesses;
  std::vector<Incident> incidents;
  /// What was done to Keyway's own records. The checker never looks at these, but a reader may.
  std::vector<Incident> record_writes;
  std::vector<Incident> record_losses;
  std::vector<Time> kills;
  std::vector<Incident> returns;     ///< Of servers to the pool.
  std::vector<Incident> arrivals;    ///< Of servers in the pool, whether they return or are new.
  std::vector<Incident> departures;  ///< Of servers from the pool.
  /// The times during which proxies went by different layouts.
  std::vector<Incident> disagreements;

 private:
  std::array<std::vector<int>, kKeys> increments_;
};

std::string describe(const Request& request);

}  // namespace keyway::simulation
