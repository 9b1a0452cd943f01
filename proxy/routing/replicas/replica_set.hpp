#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "proxy/buffer/recycler.hpp"
#include "proxy/routing/replicas/value_guard.hpp"
#include "proxy/routing/runtime/fan_out.hpp"
#include "proxy/routing/runtime/thread_context.hpp"

namespace keyway::routing {

class LogWriter;

enum class Role : std::uint8_t {
  owner,     ///< The current layout puts the key on this server.
  former,    ///< Only a secondary or retired layout puts the key here.
  stand_in,  ///< Holds the key while no owner can be read.
};

/// One server that may hold a key, as one command sees that server.
struct Replica {
  LocalServer* server = nullptr;
  Role role = Role::owner;
  bool used_by_reads = true;           ///< A layout that reads use puts the key here.
  bool in_warm_up = false;             ///< A layout that is in its warm-up puts the key here.
  std::uint8_t secondary_layouts = 0;  ///< How many secondary layouts put the key here.

  bool failed = false;    ///< A request of this command got no reply.
  bool writable = false;  ///< The server is not down, and has not `failed`.
  bool readable = false;  ///< Writable, used by reads, up, and no journal covers the key.
  /// This command has no more work on the replica. After a write, the replica holds no old value.
  /// After a repair, the replica has the item.
  bool done = false;
  bool asked = false;        ///< The client's command has been sent here.
  bool awaits_turn = false;  ///< The write waits until the server no longer lags on the key.
  bool filled = false;       ///< This command has copied the item here from another replica.
  bool is_noted = false;     ///< A note has kept this command from copying the item from here.

  /// The reply to this command's latest get, peek or fetch on the server. `reply()` changes with
  /// every request, but a store or a delete leaves `last_read` as it was.
  Reply last_read{.status = Status::unsent};
  SubRequest sub_request;

  /// The reply to the latest `ReplicaSet::ask`, for the step that asked.
  [[nodiscard]] const Reply& reply() const { return sub_request.reply; }

  [[nodiscard]] bool is_readable_owner() const { return role == Role::owner && readable; }
  [[nodiscard]] bool holds_item() const { return readable && last_read.ok(); }
  [[nodiscard]] bool lacks_item() const {
    return readable && last_read.status == Status::not_found;
  }
  [[nodiscard]] bool needs_copy() const { return role == Role::owner && lacks_item(); }
  [[nodiscard]] bool holds_as_former_owner() const { return role == Role::former && holds_item(); }
  /// An owner has an item that awaits its purge. It is an old value, unless a proxy that has not
  /// read the log yet, or has seen it end already, has just stored it.
  [[nodiscard]] bool holds_item_in_doubt() const {
    return role == Role::owner && writable && !readable && last_read.ok() &&
           !server->state->journal.awaits_flush();
  }
  /// Only retired layouts put the key here.
  [[nodiscard]] bool is_retired() const { return role == Role::former && secondary_layouts == 0; }
};

/// A server that may hold an old value after a client's command.
struct MissedWrite {
  ServerId server = 0;
  Journal* journal = nullptr;  ///< Null for a server that the config does not name.
  std::uint64_t serial = 0;    ///< From Journal::hold.
  std::uint64_t version = 0;
  bool may_land_late = false;
};

/// What the fleet is to be told before the client is answered. See missed_writes.hpp.
struct MissedWrites {
  std::vector<MissedWrite> servers;
  std::optional<ServerId> stand_in;
};

/// All the servers where one key may be, owners first, for the length of one command. The set sends
/// the command's requests to them, and keeps the journals true when a request fails
/// (replica_set_journaling.cpp).
class ReplicaSet final : public FanOut {
 public:
  /// `pool` must belong to `topology`.
  ReplicaSet(ThreadContext& context, TopologyRef topology, LocalPool& pool, Bytes key);
  ~ReplicaSet() override { context_.background_tasks -= is_answered_ ? 1 : 0; }

  [[nodiscard]] ThreadContext& context() const { return context_; }
  [[nodiscard]] const TopologyRef& topology() const { return topology_; }
  [[nodiscard]] LocalPool& pool() const { return pool_; }
  [[nodiscard]] const config::Pool& settings() const { return pool_.plan->settings; }
  [[nodiscard]] const Bytes& key() const { return key_; }
  [[nodiscard]] std::uint64_t key_fingerprint() const { return key_fingerprint_; }
  [[nodiscard]] ModeLock& key_lock() const { return context_.shared.key_lock(key_fingerprint_); }

  /// For assertions: the locks that copying an item between replicas needs.
  [[nodiscard]] bool is_locked_for_copying() const {
    return context_.shared.flush_lock.is_held_in(LockMode::copying) &&
           key_lock().is_held_in(context_.exclusive_mode);
  }

  [[nodiscard]] auto begin() { return replicas_.begin(); }
  [[nodiscard]] auto end() { return replicas_.end(); }
  [[nodiscard]] bool is_single() const { return replicas_.size() == 1; }
  [[nodiscard]] bool has(Role role) const;
  /// The key's owners under other proxies' layouts that this process's config does not name. They
  /// miss every write, and the proxies that do name them can purge them.
  [[nodiscard]] std::vector<ServerId> departed_owners() const;
  [[nodiscard]] bool is_new_owner(const Replica& replica) const {
    return replica.role == Role::owner &&
           replica.secondary_layouts < pool_.plan->secondary_layouts.size();
  }

  /// The set works for a client's `request`, which `answer_early` may then answer.
  void serve(Call& request);
  /// Answers the request before the set's work has ended. The request and its command may be gone
  /// when this returns, and the set counts as background work from then on.
  void answer_early(Reply reply);
  [[nodiscard]] bool is_answered() const { return is_answered_; }
  [[nodiscard]] bool is_bulk() const override {
    return read_ != nullptr ? read_->is_bulk() : is_bulk_;
  }

  [[nodiscard]] ValueGuard& values() { return values_; }
  /// For a command whose `values` lack room. It must hold no lock.
  Task<> wait_for_room();
  /// For a command that has no more use for values, but still awaits replies.
  void keep_no_values();

  /// From now on, missed writes are collected for `share_missed_writes`, which has to follow.
  void collect_missed_writes(LogWriter& writer) { log_writer_ = &writer; }
  /// Null unless missed writes are collected.
  [[nodiscard]] LogWriter* log_writer() const { return log_writer_; }
  [[nodiscard]] const MissedWrites& missed_writes() const { return missed_writes_; }
  /// From now on, no read counts towards an item's place in its server's eviction order.
  void leave_lru_alone() { leaves_lru_alone_ = true; }
  [[nodiscard]] bool leaves_lru_alone() const { return leaves_lru_alone_; }
  /// From now on, a server that is settling is readable unless a journal covers the key. Other
  /// proxies may count that server as up already, and keep their locks and counters there.
  void read_while_settling();

  /// Looks again at health and journals. Needed after waiting for a lock.
  void refresh();
  /// A `refresh` for a read, which takes no lock: until the next `refresh`, an owner that lags
  /// behind an answered write is not readable. Returns whether any owner lags.
  bool pass_over_laggards();
  /// A miss on `owner` makes a hit on another owner unlikely, as nothing but an eviction can have
  /// taken the item from `owner` alone.
  [[nodiscard]] bool trusts_miss_of(const Replica& owner) const;
  /// See DisputedKeys.
  [[nodiscard]] bool is_disputed() const {
    return context_.shared.disputed_keys.has(key_fingerprint_, context_.now());
  }
  void dispute() { context_.shared.disputed_keys.add(key_fingerprint_, context_.now()); }
  /// Clears `done`, `filled` and `is_noted`, before another write or repair through this set.
  void reset_progress();

  /// If no owner is readable and a stand-in may hold a current value, adds that stand-in to the
  /// set.
  void add_recorded_stand_in();
  /// The replica that runs conditional writes: the first readable owner, or else the stand-in that
  /// holds the key, or else a readable former owner whose layout is in its warm-up. May be null.
  [[nodiscard]] Replica* primary();
  /// Like `primary`, but chooses a new stand-in if no replica is readable and no owner is back. A
  /// stand-in that has yet to be purged of the key is no primary, but takes a set or a delete.
  [[nodiscard]] Replica* primary_for_writing();
  /// The key needs a stand-in, which will soon have been purged of the key.
  [[nodiscard]] bool awaits_purge_of_stand_in();
  /// With `shared_journal`: an owner takes writes, and will soon serve the key. Other proxies may
  /// use that owner already, so this process must not use a stand-in.
  [[nodiscard]] bool has_owner_that_is_back() const;
  /// With `shared_journal` and stand-ins: an owner answers probes, even if this process still
  /// counts it as down. Other proxies may have their locks there, so a stand-in must not have any.
  [[nodiscard]] bool has_owner_that_answers() const;
  [[nodiscard]] bool has_writable_stand_in() const;
  [[nodiscard]] bool is_recorded_stand_in(const Replica& replica) const;

  /// Sends `command` for this key, with its lifetime capped on a stand-in.
  void ask(Replica& replica, Command command);
  /// Sends `command` to each replica that `is_target` picks, in the set's order.
  template <typename Predicate>
  void ask_each(Predicate is_target, const Command& command) {
    for (Replica& replica : replicas_) {
      if (std::invoke(is_target, replica)) ask(replica, command);
    }
  }
  /// Deletes the key from each writable replica that is not `done`.
  Task<> delete_old_values();

  /// Records the key in the journal of each replica that is not `done`, and records the stand-in
  /// if the write went to one. A write is never answered before this call.
  void conclude_write(const Command& write);
  /// Records that `server` may hold an old value. No read goes to that copy until it is purged.
  void journal_key_for(const LocalServer& server) { record_in_journal(server, {}); }
  void record_stand_in(const Replica& stand_in);

  /// For the metric of missing copies, right after a request that `source` answered with a hit.
  void count_missing_copies(const Replica& source) const;

  /// `replica.reply()` as a client may see it, with the CAS value turned into a token.
  [[nodiscard]] Reply answer_from(const Replica& replica) const;
  /// The client's answer when no replica gave an answer.
  [[nodiscard]] Reply unavailable(const Command& command) const;

 private:
  void review(SubRequest& sub_request) override;
  Call* make_placeholder(const SubRequest& sub_request) override;
  [[nodiscard]] bool drops_values() const { return !keeps_values_ || values_.drops_values(); }
  void drop_values();
  Replica& add(LocalServer& server, Role role, bool used_by_reads);
  Replica* first_readable_owner_or_stand_in();
  Replica* find(const LocalServer& server);
  Replica* find_instance(const LocalServer& server);
  void forget_stand_ins_of_other_pools(const Replica* stand_in) const;
  LocalServer* choose_stand_in();
  void add_pool_stand_in();
  [[nodiscard]] bool can_stand_in(const LocalServer& server);
  Replica* try_add_stand_in(LocalServer& server);
  void assess(Replica& replica) const;
  void record_in_journal(const LocalServer& server, TimePoint not_before);
  MissedWrite& missed_by(ServerId server);
  [[nodiscard]] StandInKeys& stand_in_keys() const { return pool_.plan->state->stand_in_keys; }

  ThreadContext& context_;
  TopologyRef topology_;
  LocalPool& pool_;
  Bytes key_;
  std::uint64_t key_fingerprint_;
  ValueGuard values_{context_, topology_->global()};  ///< Outlasts the values that it has room for.
  std::vector<Replica, buffer::RecyclingAllocator<Replica>> replicas_;
  MissedWrites missed_writes_;
  LogWriter* log_writer_ = nullptr;
  Call* request_ = nullptr;     ///< Until it is answered.
  const Call* read_ = nullptr;  ///< The same, if the request only reads.
  bool is_answered_ = false;
  bool keeps_values_ = true;
  bool is_bulk_ = false;
  bool leaves_lru_alone_ = false;
  bool reads_while_settling_ = false;
  bool has_former_stand_in_ = false;
};

/// What is answered for a command that may or may not have taken effect.
inline Reply unknown_outcome() {
  return Reply::of(Status::server_error, "the server failed; the outcome is unknown");
}

inline Reply no_server_available() {
  return Reply::of(Status::server_error, "no server is available for this key");
}

}  // namespace keyway::routing
