#pragma once

#include <cstdint>
#include <vector>

#include "proxy/buffer/recycler.hpp"
#include "proxy/routing/runtime/fan_out.hpp"
#include "proxy/routing/runtime/thread_context.hpp"

namespace keyway::routing {

enum class Role : std::uint8_t {
  owner,
  former,    ///< An owner under a former or retired layout only.
  stand_in,  ///< Holds the key while no owner can be read.
};

/// One server's copy of a key, as one command sees it.
struct Replica {
  LocalServer* server = nullptr;
  Role role = Role::owner;
  bool consulted = true;               ///< Its layout is one that reads use.
  bool warm = false;                   ///< It is an owner under a layout that is in its warm-up.
  bool failed = false;                 ///< It left a call of this command unanswered.
  bool reachable = false;              ///< It takes writes.
  bool readable = false;               ///< What it holds can be believed.
  bool updated = false;                ///< This command's write has reached it.
  std::uint8_t secondary_layouts = 0;  ///< Under how many of those it is an owner.
  SubRequest sub_request;

  [[nodiscard]] const Reply& reply() const { return sub_request.reply; }
  /// By its last reply.
  [[nodiscard]] bool holds_item() const { return readable && reply().ok(); }
  [[nodiscard]] bool lacks_item() const { return readable && reply().status == Status::not_found; }
  [[nodiscard]] bool needs_copy() const { return role == Role::owner && lacks_item(); }
  /// Only retired layouts put the key there.
  [[nodiscard]] bool is_retired() const { return role == Role::former && secondary_layouts == 0; }
  [[nodiscard]] bool is_left_behind() const { return role == Role::former && holds_item(); }
};

/// All the places where one key may be, owners first, and the means to ask them.
class ReplicaSet final : public FanOut {
 public:
  /// `pool` must belong to `topology`.
  ReplicaSet(ThreadContext& context, TopologyRef topology, LocalPool& pool, Bytes key);

  [[nodiscard]] ThreadContext& context() const { return context_; }
  [[nodiscard]] const TopologyRef& topology() const { return topology_; }
  [[nodiscard]] LocalPool& pool() const { return pool_; }
  [[nodiscard]] const config::Pool& settings() const { return pool_.plan->settings; }
  [[nodiscard]] const Bytes& key() const { return key_; }
  [[nodiscard]] ModeLock& key_lock() const { return context_.shared.key_lock(key_fingerprint_); }

  [[nodiscard]] auto begin() { return replicas_.begin(); }
  [[nodiscard]] auto end() { return replicas_.end(); }
  [[nodiscard]] bool is_single() const { return replicas_.size() == 1; }
  [[nodiscard]] bool has(Role role) const;
  [[nodiscard]] bool is_new_owner(const Replica& replica) const {
    return replica.role == Role::owner &&
           replica.secondary_layouts < pool_.plan->secondary_layouts.size();
  }

  /// Looks again at health and journals. Needed after waiting at a gate.
  void refresh();
  /// The first readable owner, or else the stand-in that the key is on loan to, or else a
  /// readable former owner. May be null.
  Replica* primary();
  /// The same, but takes on a new stand-in if need be.
  Replica* primary_for_writing();
  [[nodiscard]] bool is_recorded_stand_in(const Replica& replica) const;

  /// Sends `command` for this key, with its lifetime capped on a stand-in.
  void ask(Replica& replica, Command command);
  /// Deletes the key wherever it can and the write has not reached.
  Task<> erase_where_behind();

  /// Keeps the journal's invariant after a write, which must not be answered before this.
  void conclude_write(const Command& write);
  void mark_stale(const LocalServer& server) { record_in_journal(server, {}); }
  void record_stand_in(const Replica& stand_in);

  /// For the metric of missing copies, after a read that `source` had the item for.
  void count_missing_copies(const Replica& source) const;

  /// `replica`'s last reply as a client may see it.
  [[nodiscard]] Reply answer_from(const Replica& replica) const;
  /// The answer when no copy gave one.
  [[nodiscard]] Reply unavailable(const Command& command) const;

 private:
  void review(const SubRequest& sub_request) override;
  Replica& add(LocalServer& server, Role role, bool consulted);
  Replica* find(const LocalServer& server);
  Replica* find_instance(const LocalServer& server);
  void forget_stand_ins_of_other_pools(const Replica* stand_in) const;
  [[nodiscard]] bool can_stand_in(const LocalServer& server);
  Replica* use_as_stand_in(LocalServer& server);
  void assess(Replica& replica) const;
  void record_in_journal(const LocalServer& server, TimePoint not_before);
  [[nodiscard]] StandInKeys& stand_in_keys() const { return pool_.plan->state->stand_in_keys; }

  ThreadContext& context_;
  TopologyRef topology_;
  LocalPool& pool_;
  Bytes key_;
  std::uint64_t key_fingerprint_;
  std::vector<Replica, buffer::RecyclingAllocator<Replica>> replicas_;
};

/// What is answered for a command that may or may not have taken effect.
inline Reply unknown_outcome() {
  return Reply::of(Status::server_error, "the server failed; the outcome is unknown");
}

}  // namespace keyway::routing
